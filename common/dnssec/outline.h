/* Which RRsets of an answer make up its reply to the question. Any others are dropped unread. */
#pragma once

#include "common/dnssec/verify.h"

enum {
    PARTS_MAX = 2 * DNS_CHAIN_MAX + 24
};

struct part {
    struct rrset rrset;
    size_t step;              /* The name in the chain that it is about. */
    const struct part *dname; /* For a CNAME: the DNAME that vouches for it, if any. */

    /* The rest is filled in as it is judged. */
    const struct zone *zone; /* NULL if it is insecure. */
    struct dns_name signer;
    struct seal seal;
};

struct outline {
    struct dns_name names[DNS_CHAIN_MAX + 1];
    size_t last;    /* The index of the chain's last name. */
    bool is_denial; /* The answer has nothing for that name, and must prove it. */
    enum dns_rcode rcode;
    size_t count;
    struct part parts[PARTS_MAX];
};

/* Follows the chain, for at most `steps` aliases unless that is 0. Returns what is wrong, or NULL.
 */
const char *outline_read(struct outline *outline, const struct dns_key *key,
                         const struct dns_answer *answer, size_t steps);

/* Adds an RRset as a part, and returns it. NULL if it is one already, or there is no room. */
struct part *outline_add(struct outline *outline, const struct rrset *rrset);

/* Writes the parts as the answer for `key`. False if they do not fit. */
bool outline_write(const struct outline *outline, const struct validation *validation,
                   const struct dns_key *key, bool is_secure, struct dns_buffer *out);
