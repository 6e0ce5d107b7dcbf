/* Decides whether an answer is secure, insecure or bogus, using only the zones whose keys or lack
 * of keys are already established (see zones.h). If it needs another zone, it stops and names that
 * zone. validate.c then establishes the zone, and has the answer judged again. */
#pragma once

#include "common/dnssec/denial/proof.h"
#include "common/dnssec/outline.h"

struct judgement {
    struct outline outline;
    size_t step; /* If it is bogus or incomplete: which of the outline's names that is about. */
    struct dns_name wanted; /* With VERDICT_INCOMPLETE: the name to establish first. */
    /* The verdict relies on a signature that is not yet valid by our clock. */
    bool is_early;
    /* What the proof showed, if a secure zone denies the last name of the CNAME chain. */
    enum proof_result denial;
};

/* Checks no signature until every zone that the answer needs is known, so an incomplete run is
 * cheap. `steps` is as for validate(). The zone pointers in `judgement` are valid until
 * `validation->trust->zones` changes. */
enum verdict judge(struct validation *validation, const struct dns_key *key,
                   const struct dns_answer *answer, size_t steps, struct judgement *judgement);

/* What is established about a name, or NULL. A finding that was accepted only because our clock was
 * behind no longer counts once the clock is right. */
const struct zone *known_zone(const struct validation *validation, const struct dns_name *name);
