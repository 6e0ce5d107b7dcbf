/* Checks that a zone's NSEC or NSEC3 records prove that a name or a type does not exist (RFC 4035
 * section 5.4, RFC 5155 section 8, RFC 6840 section 4, RFC 9824). The caller must have verified the
 * records' signatures. */
#pragma once

#include "common/dns/name.h"

enum {
    PROOF_RECORDS_MAX = 12,
    /* RFC 9276 asks zones for no extra iterations. Other validators set their limit at 50 to
     * 150. */
    NSEC3_ITERATIONS_MAX = 100,
};

struct proof {
    const struct dns_name *zone;
    unsigned *hash_rounds_left; /* NSEC3 hashing is charged to this. */
    size_t count;
    struct proof_record {
        uint16_t type;
        struct dns_name owner; /* In the zone, and in lower case. */
        struct bytes data;
    } records[PROOF_RECORDS_MAX];
};

enum claim {
    CLAIM_NO_NAME,         /* NXDOMAIN */
    CLAIM_NO_TYPE,         /* NODATA */
    CLAIM_NO_CLOSER_MATCH, /* So that a wildcard applies. */
};

struct denial {
    enum claim claim;
    const struct dns_name *name; /* In the zone. */
    uint16_t type;               /* For CLAIM_NO_TYPE. */
    /* For CLAIM_NO_CLOSER_MATCH: the number of labels in the wildcard's parent. */
    unsigned wildcard_labels;
};

enum proof_result {
    NOT_PROVEN,
    PROVEN,
    PROVEN_UNSIGNED_CHILD, /* The name has no DS, and is a delegation. */
    /* Opt-out or an unsigned child zone leaves the claim open, so the answer is insecure. */
    UNPROVABLE,
    UNPROVABLE_COSTLY, /* NSEC3 has too many iterations, so the answer is insecure. */
};

enum proof_result proof_check(const struct proof *proof, const struct denial *denial);

/* `types` is a type bitmap (RFC 4034 section 4.1.2). */
bool types_have(struct bytes types, uint16_t type);
