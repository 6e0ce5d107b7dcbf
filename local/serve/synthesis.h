/* The second half of an AAAA query under `dns64`. The name has turned out to have no IPv6 address,
 * so its A records are looked up as a client's would be, and the reply is made from both answers.
 * Nothing that is made up is cached, so the cache holds only what was validated, and a new prefix
 * needs no flush. */
#pragma once

#include "common/dns/answers/dns64.h"
#include "common/service/tally.h"
#include "common/upstream/resolver/desk.h"

struct synthesis {
    struct prefix prefix;
    struct dns_key a_key;
    bool has_waited; /* For the AAAA answer. */
    struct dns_answer aaaa;
    uint8_t room[];
};

static inline bool may_need_synthesis(const struct prefix *prefix, const struct dns_key *key)
{
    return key->type == DNS_TYPE_AAAA && dns64_serves(prefix, key);
}

/* Copies `aaaa`, the answer for `key`. Free it with free(). NULL if there is no memory. */
struct synthesis *synthesis_new(const struct prefix *prefix, const struct dns_key *key,
                                const struct dns_answer *aaaa, enum query_outcome outcome);

/* How the query is counted, given its answer and how the look-up of the A records went. */
enum query_outcome synthesis_outcome(const struct synthesis *synthesis,
                                     const struct dns_answer *answer, enum query_outcome of_a);

/* Asks for the A records beside this AAAA miss, so that a name with no IPv6 address takes one round
 * trip and not two (RFC 6147 section 5.1.8). It does nothing if memory or room is short. */
void synthesis_ask_ahead(struct desk *desk, const struct waiter *aaaa_miss);
