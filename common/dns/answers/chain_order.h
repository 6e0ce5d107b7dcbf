/* The order of an answer section in which each alias comes before what it leads to. Stub resolvers,
 * glibc's among them, read it only from the top (RFC 1034 section 4.3.2). */
#pragma once

#include "common/dns/answer.h"

/* The asked name, and the names that its CNAMEs lead to. */
struct dns_chain {
    size_t count;
    struct dns_name names[DNS_CHAIN_MAX + 1];
};

/* `message` must be well formed. A chain that loops, or is too long, is cut at DNS_CHAIN_MAX steps.
 */
void dns_chain_read(struct dns_chain *chain, const struct dns_name *asked, struct bytes message);

/* A record's place: 2N for the DNAME that covers name N and its signature, 2N + 1 for the records
 * of that name, and twice the chain's count for all that has nothing to do with the chain. */
size_t dns_chain_place(const struct dns_chain *chain, const struct dns_records *record);
