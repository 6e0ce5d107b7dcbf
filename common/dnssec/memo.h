/* Remembers signatures that were found good, so that they need not be verified again. This small
 * cache is the "memo".
 *
 * For example, the proof that a name under .com is unsigned usually takes three signatures: over
 * the SOA of .com, the NSEC3 of its apex, and the NSEC3 that covers the name. The first two are the
 * same for the next such name, which then costs only one check. */
#pragma once

#include "common/dnssec/verifiers.h"

enum {
    MEMO_SLOTS = 256,
    MEMO_DIGEST_SIZE = 32,
};

/* Starts as zeros. */
struct memo {
    struct verifiers *verifiers; /* The owner may set this, and then frees it. */
    uint8_t digests[MEMO_SLOTS][MEMO_DIGEST_SIZE];
};

/* Returns what verifiers_check() would. Like that function, it does not look at the dates. */
bool memo_verify(struct memo *memo, const struct rrset *rrset, const struct dns_records *rrsig,
                 struct bytes key);
