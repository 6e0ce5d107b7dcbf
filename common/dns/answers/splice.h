/* Joins the two halves of a CNAME chain that were answered separately. The daemon needs this when,
 * for example, a public name is an alias of a name that a `route` sends to another server. */
#pragma once

#include "common/dns/answer.h"

/* Builds in `buffer` the answer to `key` from the first `steps` aliases of `head`, and from `tail`,
 * which is the answer for the name that they lead to. Neither may be in `buffer`. NULL if the chain
 * loops or is too long, or the result is too large. */
struct dns_answer *dns_splice(const struct dns_key *key, const struct dns_answer *head,
                              size_t steps, const struct dns_answer *tail,
                              struct dns_buffer *buffer);
