/* Works out which DNSSEC records a home's validator will need for the answers of one batch, so that
 * the relay can "push" them, which is to send them unasked. No I/O.
 *
 * For a signed answer, those are the DNSKEY and the DS of each signer up to the root. For example,
 * www.example.com needs both for example.com and for com, and the root's DNSKEY.
 *
 * For an unsigned answer, the validator needs proof that no signature is due. So the chain
 * "descends" from the top: it fetches the DS of com, then that of example.com, and so on, down to
 * the signed denial that ends the chain of trust.
 *
 * If an answer has CNAMEs, their targets are fetched too, unless the query wants only keys. The
 * keys of zones that the batch lists as held by the validator are not pushed. */
#pragma once

#include "common/batch/request.h"
#include "common/dns/answer.h"

struct chain;

/* `request` need not outlive the call. NULL if there is no memory. */
struct chain *chain_new(const struct batch_request *request);
void chain_free(struct chain *chain);

/* The chain of an answer usually has the DS of the name's second-level
 * domain. If that is worth fetching at the same time as the answer, this sets `key` to it. The DS
 * is then in the cache when chain_next() names it, and can leave in the same packet as the answer.
 */
bool chain_anticipate(struct chain *chain, const struct question *question, struct dns_key *key);

/* Takes note of the answer to query `index` of the batch. */
void chain_start(struct chain *chain, size_t index, const struct question *question,
                 const struct dns_answer *answer);

/* Sets `key` to the next thing to fetch, and `number` to what chain_fetched() takes with its
 * answer. False if there is nothing more for now. A descent may name a key a second time, but no
 * key is pushed twice. */
bool chain_next(struct chain *chain, size_t *number, struct dns_key *key);

/* Takes note of a fetched answer, which may add more to fetch. True if the answer is to be pushed.
 * `index` is then set to the query whose chain it belongs to. */
bool chain_fetched(struct chain *chain, size_t number, const struct dns_answer *answer,
                   size_t *index);
