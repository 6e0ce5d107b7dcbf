/* Tells the relay what the cache has of the DNSSEC chains that a batch asks for, so that the relay
 * need not send that. No I/O.
 *
 * A zone whose keys are fresh is "held", and the relay pushes nothing for it. Of any other zone,
 * the cache may have an expired copy. If the relay takes references (references.h), the signed sets
 * of that copy are offered, and the relay sends only those that have changed. */
#pragma once

#include "common/batch/references.h"
#include "common/upstream/transport.h"
#include "local/resolve/link/pushes.h"

enum {
    HELD_NAMES_MAX = 24, /* A relay that takes no references gets the zones by name. */
    INVENTORY_BYTES_MAX = HELD_NAMES_MAX * (FRAME_HEAD_MAX + DNS_NAME_MAX),
};

struct recent_names {
    size_t count; /* Of all that were ever noted. */
    struct dns_name names[8];
};

/* What was pushed lately, and may be of use for a name that has never been asked for. It starts as
 * zeros. */
struct recent_pushes {
    struct recent_names tlds;    /* A CNAME may lead into any of them. */
    struct recent_names targets; /* Zones that CNAMEs have led into, such as those of CDNs. */
    struct recent_names unsigned_zones; /* One for each parent, whose next proof will be similar. */
};

/* `is_for_target` says that the push is for a CNAME's target, and not for the name that was asked.
 */
void recent_pushes_note(struct recent_pushes *recent, const struct dns_key *key,
                        const struct dns_answer *answer, bool is_for_target);

/* Writes at most INVENTORY_BYTES_MAX bytes of frames, for those of the exchanges that want their
 * chains. `references` is NULL if the relay takes none. */
void inventory_write(struct exchange *const *exchanges, size_t count,
                     const struct recent_pushes *recent, struct push_handler *cache,
                     struct references *references, struct writer *out);
