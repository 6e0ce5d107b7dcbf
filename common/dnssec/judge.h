/* Judges an answer by the zones that are known already. */
#pragma once

#include "common/dnssec/denial/proof.h"
#include "common/dnssec/outline.h"

struct judgement {
    struct outline outline;
    struct dns_name wanted;   /* If it is incomplete: the name that must be known first. */
    bool is_early;            /* It rests on a signature that is not yet valid by our clock. */
    enum proof_result denial; /* If a secure zone denies the last name. */
};

/* It checks no signature until every zone that it needs is known, so an incomplete run is cheap.
 * The zones in `judgement` are valid until the trust's zones change. */
enum verdict judge(struct validation *validation, const struct dns_key *key,
                   const struct dns_answer *answer, size_t steps, struct judgement *judgement);

/* What is known of a name, unless it was taken on trust for a clock that has since been set. */
const struct zone *known_zone(const struct validation *validation, const struct dns_name *name);
