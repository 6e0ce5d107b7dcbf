/* The NXDOMAIN and NODATA answers that are made here. Each has an SOA, without which a client may
 * not cache it (RFC 2308 section 5). */
#pragma once

#include "common/dns/answer.h"

/* The data of that SOA (RFC 6303 section 3), written to `out`. */
struct bytes dns_local_soa(uint32_t negative_ttl_s, struct writer out);

/* A denial, in `buffer`, from the zone that starts at the offset `zone_at` of the key's name. */
struct dns_answer *dns_denial_in_zone(const struct dns_key *key, enum dns_rcode rcode,
                                      size_t zone_at, uint32_t ttl_s, struct dns_buffer *buffer);

/* The same for a name that is in no zone of ours. */
struct dns_answer *dns_denial(const struct dns_key *key, enum dns_rcode rcode, uint32_t ttl_s,
                              struct dns_buffer *buffer);
