/* Works out what a validator will ask next, given the answers of one batch. No I/O.
 *
 * For a signed answer that is the DNSKEY and DS of each signer up to the root. For an unsigned one
 * it is the DS of each ancestor from the top, down to the denial that ends the chain of trust. */
#pragma once

#include "common/batch/request.h"
#include "common/dns/answer.h"

struct chain;

/* `request` need not outlive the call. NULL if there is no memory. */
struct chain *chain_new(const struct batch_request *request);
void chain_free(struct chain *chain);

/* Takes note of the answer to query `index` of the batch. */
void chain_start(struct chain *chain, size_t index, const struct question *question,
                 const struct dns_answer *answer);

/* The next thing to fetch, if any, and a number to report its answer by. Each is named once. */
bool chain_next(struct chain *chain, size_t *number, struct dns_key *key);

/* Takes note of a fetched answer. True if it is to be pushed, for the chain of query `index`. */
bool chain_fetched(struct chain *chain, size_t number, const struct dns_answer *answer,
                   size_t *index);
