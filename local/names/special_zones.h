/* The zones that mean nothing outside a home (RFC 6303, 6761, 6762, 7686, 7793, 8375, 9462). */
#pragma once

#include "common/dns/answer.h"
#include "local/names/name_table.h"

enum {
    DENIAL_TTL_S = 60 /* Short, since a lease or a reload can bring a name at any time. */
};

/* The home's `domain` is among them if it is one label, like `lan`. A longer one may be public.
 * NULL, with `error` set, if there is no memory. */
struct name_table *special_zones_new(const struct dns_name *domain, struct error *error);

/* The answer for a name in one of them, in `buffer`, or NULL. */
const struct dns_answer *special_answer(const struct name_table *zones, const struct dns_key *key,
                                        struct dns_buffer *buffer);
