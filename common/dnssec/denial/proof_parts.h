/* Declares what proof.c, nsec.c and nsec3.c share: the two checks, and tests on type bitmaps. */
#pragma once

#include "common/dnssec/denial/proof.h"

enum proof_result nsec_check(const struct proof *proof, const struct denial *denial);
enum proof_result nsec3_check(const struct proof *proof, const struct denial *denial);

/* Whether the record with these types is on the parent's side of a zone cut. */
static inline bool types_are_of_delegation(struct bytes types)
{
    return types_have(types, DNS_TYPE_NS) && !types_have(types, DNS_TYPE_SOA);
}

/* Whether the record's owner is a delegation or a DNAME. The names below such an owner are not in
 * this zone, so the record proves nothing about them. */
static inline bool types_end_the_zone(struct bytes types)
{
    return types_are_of_delegation(types) || types_have(types, DNS_TYPE_DNAME);
}

/* What `types` proves, given that it comes from the record of the denied name itself, or of the
 * wildcard that stands for that name. */
enum proof_result types_check(struct bytes types, const struct denial *denial);
