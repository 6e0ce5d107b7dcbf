/* Reads an answer's TTLs to find how long it may be cached, and rewrites them as time passes. */
#pragma once

#include "common/dns/answer.h"

/* Takes `seconds` off every TTL, down to 0. */
void dns_ttl_age(struct dns_answer *answer, uint32_t seconds);

/* Brings every TTL into the range. */
void dns_ttl_clamp(struct dns_answer *answer, uint32_t min_s, uint32_t max_s);

/* The lowest TTL, or 0 for an answer without records. */
uint32_t dns_ttl_lowest(const struct dns_answer *answer);

/* The lower of the TTL and the minimum of the authority section's SOA (RFC 2308 section 5), or
 * UINT32_MAX without one. */
uint32_t dns_ttl_of_denial(const struct dns_answer *answer);

/* Seconds until the first signature expires: 0 if one has, and UINT32_MAX if there is none. */
uint32_t dns_ttl_of_signatures(const struct dns_answer *answer, int64_t calendar_s);
