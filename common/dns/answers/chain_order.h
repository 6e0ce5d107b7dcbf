/* Works out the order in which an answer section should list its records, so that each CNAME or
 * DNAME comes before the records that it leads to. Stub resolvers, glibc's among them, read the
 * section once from the top, and rely on that order (RFC 1034 section 4.3.2). */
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

/* A number by which to sort the record. It is 2N for a DNAME that covers `names[N]`, and for that
 * DNAME's signature. It is 2N + 1 for the records of `names[N]`, and twice `count` for a record
 * that has nothing to do with the chain. */
size_t dns_chain_place(const struct dns_chain *chain, const struct dns_records *record);
