/* Answers for the zones that mean nothing outside a home, such as localhost, home.arpa and the
 * reverse zones of private addresses (RFC 6303, 6761, 6762, 7686, 7793, 8375, 9462). */
#pragma once

#include "common/dns/answer.h"
#include "local/names/name_table.h"

enum {
    DENIAL_TTL_S = 60 /* Short, since a lease or a reload can bring a name at any time. */
};

/* Makes the table of those zones. The home's `domain` is among them if it is one label, like `lan`,
 * or is under `internal`. Any other domain is left out, because it may exist in the public DNS.
 * NULL, with `error` set, if there is no memory. */
struct name_table *special_zones_new(const struct dns_name *domain, struct error *error);

/* Whether the name is localhost or below it. Not even a rule for every name blocks those. */
bool is_localhost(const struct dns_name *name);

/* The answer, in `buffer`, for a name in one of the zones. NULL if the question is not answered
 * here. */
const struct dns_answer *special_answer(const struct name_table *zones, const struct dns_key *key,
                                        struct dns_buffer *buffer);
