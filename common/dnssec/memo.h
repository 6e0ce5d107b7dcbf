/* Remembers signatures that were found good. Every denial of a zone repeats its SOA, and most
 * repeat the NSEC3 of its apex, so two of the three checks for an unsigned name are then spared. */
#pragma once

#include "common/dnssec/rrset.h"

enum {
    MEMO_SLOTS = 256,
    MEMO_DIGEST_SIZE = 32,
};

/* Starts as zeros. */
struct memo {
    uint8_t digests[MEMO_SLOTS][MEMO_DIGEST_SIZE];
};

/* Gives what crypto_verify() gives, and like it judges no dates. */
bool memo_verify(struct memo *memo, const struct rrset *rrset, const struct dns_records *rrsig,
                 struct bytes key);
