/* Learns which hosts follow which, and says when to fetch them. No I/O.
 *
 * A name that nothing led a device to is a leader, and opens a visit. A host becomes its companion
 * by following it in this visit, after it also did the last time. A host that a visit expects opens
 * none of its own, so a page has one leader, and a host that many pages share leads none of them.
 */
#pragma once

#include "local/prefetch/companions/leaders.h"

/* A client's query. */
struct sighting {
    int64_t at_ms;
    uint32_t device; /* A hash of its address. */
    bool uses_link;  /* It was no fresh hit. */
    uint8_t type_bit;
    struct host host;
};

struct learner;

/* It never holds more than `max_bytes`, which is at least COMPANIONS_BYTES_MIN. NULL if there is no
 * memory or no random key. */
struct learner *learner_new(size_t max_bytes);
void learner_free(struct learner *learner);

/* Calls `fetch`, from inside this call, for each companion that is now worth having fresh. */
void learner_observe(struct learner *learner, const struct sighting *sighting,
                     companion_visitor *fetch, void *context);

/* Forgets a name or a zone. The visits that have taught nothing yet are all forgotten, since their
 * names are not known. */
void learner_forget(struct learner *learner, const struct dns_name *name, bool is_zone);

/* They live as long as the learner. */
struct leaders *learner_leaders(struct learner *learner);
