/* Picks out the RRsets of an answer that really reply to the question. The list of them is the
 * answer's "outline", and each one is a "part". Only the parts are validated and passed on, so no
 * unrelated record can slip through under the AD flag.
 *
 * For example, www.example A is answered with a CNAME to cdn.example, the A records of cdn.example,
 * and an A record of other.example. The outline has two names and two parts, and the last record is
 * dropped. For a denial, judge.c adds the SOA and the proofs as further parts. */
#pragma once

#include "common/dnssec/verify.h"

enum {
    STEPS_MAX = 2 * DNS_CHAIN_MAX, /* More aliases than any resolver follows. */
    PARTS_MAX = STEPS_MAX + 24
};

struct part {
    struct rrset rrset;
    size_t step;              /* The index in `names` of the name that this part is about. */
    const struct part *dname; /* For a CNAME: the DNAME that vouches for it, if any. */
    bool is_alias;            /* The chain follows it, so only its first record counts. */
    /* How it breaks the rules of DNS, or NULL. That is bogus only in a signed zone. */
    const char *oddity;

    /* judge() fills in the rest. */
    const struct zone *zone; /* NULL if the part is insecure, or `dname` vouches for it. */
    struct dns_name signer;
    struct seal seal;
};

struct outline {
    struct dns_name names[STEPS_MAX + 1];
    size_t last;    /* The index of the chain's last name. */
    bool is_denial; /* The answer has nothing for that name, and must prove it. */
    enum dns_rcode rcode;
    size_t count;
    struct part parts[PARTS_MAX];
};

/* Builds the outline by following the CNAME chain, for at most `steps` aliases unless `steps` is 0.
 * Returns why the chain cannot be followed, or NULL. */
const char *outline_read(struct outline *outline, const struct dns_key *key,
                         const struct dns_answer *answer, size_t steps);

/* Adds an RRset as a part, and returns it. NULL if it is one already, or there is no room. */
struct part *outline_add(struct outline *outline, const struct rrset *rrset);

/* Writes the parts as the answer for `key`. False if they do not fit. */
bool outline_write(const struct outline *outline, const struct validation *validation,
                   const struct dns_key *key, bool is_secure, struct dns_buffer *out);
