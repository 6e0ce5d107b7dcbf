/* Says for `dnsferry lookup` what validation has made of a name. */
#pragma once

#include "local/resolve/validator/validator.h"

struct evbuffer;

/* The latest bogus verdict on the key, if there was one lately. */
void describe_bogus(const struct journal *journal, const struct dns_key *key,
                    struct evbuffer *text);

/* The verdict on the key's cached answer, and the chain of trust of each name in that. `transport`
 * is the validator. */
void describe_verdict(struct transport *transport, const struct dns_key *key,
                      struct evbuffer *text);
