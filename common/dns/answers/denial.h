/* Makes the NXDOMAIN and NODATA answers ("denials") that dnsferry gives by itself, as for a blocked
 * name. Each has an SOA, without which a client may not cache it (RFC 2308 section 5). */
#pragma once

#include "common/dns/answer.h"

/* Writes the data of the made-up SOA (RFC 6303 section 3) to `out`, and returns those bytes. */
struct bytes dns_local_soa(uint32_t negative_ttl_s, struct writer out);

/* Makes a denial in `buffer`. The SOA's owner is the suffix of the key's name that starts at the
 * offset `zone_at`. */
struct dns_answer *dns_denial_in_zone(const struct dns_key *key, enum dns_rcode rcode,
                                      size_t zone_at, uint32_t ttl_s, struct dns_buffer *buffer);

/* The same for a name that is in no zone of ours. */
struct dns_answer *dns_denial(const struct dns_key *key, enum dns_rcode rcode, uint32_t ttl_s,
                              struct dns_buffer *buffer);
