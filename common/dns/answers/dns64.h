/* Makes IPv6 addresses out of IPv4 addresses, for a home that reaches IPv4 through NAT64 (RFC 6052,
 * RFC 6147). With the prefix 64:ff9b::/96, the A record 192.0.2.1 gives the AAAA record
 * 64:ff9b::c000:201. A prefix of the family AF_UNSPEC stands for none. */
#pragma once

#include "common/dns/answer.h"

/* False, with `error` set, unless RFC 6052 allows it as a prefix. */
bool dns64_check_prefix(const struct prefix *prefix, struct error *error);

/* address_is_inward(), except that an address in `prefix`, or in the well-known 64:ff9b::/96, is
 * judged by the IPv4 address inside it, to which NAT64 would take a client. */
bool dns64_leads_inward(const struct prefix *prefix, struct address address);

/* A client that sets DO and CD validates for itself, and would reject what is made up (RFC 6147
 * section 5.5). */
static inline bool dns64_serves(const struct prefix *prefix, const struct dns_key *key)
{
    return prefix->family && key->class == DNS_CLASS_IN &&
           !(key->dnssec_ok && key->checking_disabled);
}

/* Whether this answer for an AAAA question is to be replaced by one made from the A records. */
bool dns64_is_needed(const struct dns_answer *aaaa);

/* Makes the answer for `key`, an AAAA question, in `buffer`, which must hold neither of the other
 * answers. If `a` has no address to use, the result is a denial, or a failure if `a` is one. */
const struct dns_answer *dns64_synthesise(const struct prefix *prefix, const struct dns_key *key,
                                          const struct dns_answer *aaaa, const struct dns_answer *a,
                                          struct dns_buffer *buffer);

/* `key` must be a PTR question. If it is about an address in the prefix, this puts a CNAME to the
 * IPv4 address's name in in-addr.arpa into `buffer`, and returns true. */
bool dns64_answer_reverse(const struct prefix *prefix, const struct dns_key *key,
                          struct dns_buffer *buffer);
