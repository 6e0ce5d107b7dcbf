/* Finds where an answer's CNAME chain leaves the part of the DNS that its server speaks for. No
 * I/O.
 */
#pragma once

#include "local/rules/rules.h"

/* How many of the answer's aliases hold before the question must be asked anew, as `target`: where
 * the chain enters another route or a name that stays at home, or where the answer stops at an
 * alias, and comes from a routed server or is to be validated. 0 if the answer is whole. */
size_t crossing_find(const struct rules *rules, const struct dns_key *key,
                     const struct dns_answer *answer, struct dns_key *target);

/* Whether the chain has an alias to a name that no route covers. */
bool crossing_leaves_routes(const struct rules *rules, const struct dns_key *key,
                            const struct dns_answer *answer);

/* A checksum of the routes that an answer came through, which changes when one of them does. It is
 * that of rules_origin_mark() unless the chain crosses routes. */
uint32_t crossing_mark(const struct rules *rules, const struct dns_key *key,
                       const struct dns_answer *answer);
