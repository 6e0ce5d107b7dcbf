/* Stores what has been learned: for each leader, the set of companions that follow it. learner.h
 * explains those words. When memory is full, the set whose leader was visited longest ago is
 * dropped. No I/O.
 *
 * If a page stops using a host, the host is forgotten in two steps. After one visit without it, the
 * companion is "paused": it stays in the set, but is not fetched early. After a second such visit
 * in a row, it is dropped. A paused companion that is asked for becomes "active" again. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/containers/table.h"
#include "local/prefetch/companions/host.h"

enum {
    SET_COMPANIONS_MAX = 64
};

struct companion_set;

struct leaders {
    struct table table;
    struct list by_age; /* Oldest first. */
    size_t max_bytes;
    size_t bytes;
    size_t count;
    uint64_t changes; /* Rises when something changes that is worth saving. */
};

/* False if there is no memory or no random key. Call leaders_release() even after a failure. */
bool leaders_init(struct leaders *leaders, size_t max_bytes);
void leaders_release(struct leaders *leaders);

/* The leader's set, or NULL if it has no companions. A set is valid until the next call that takes
 * a mutable `leaders`. */
struct companion_set *leaders_find(const struct leaders *leaders, const struct host *leader);

/* The same, for a caller that already has the leader's host_hash() under the table's secret. */
struct companion_set *leaders_find_hashed(const struct leaders *leaders, const struct host *leader,
                                          uint64_t hash);

/* Adds a companion that has just been asked for, and creates the leader's set if need be. False if
 * the set is full or there is no memory. */
bool leaders_add(struct leaders *leaders, const struct host *leader, const struct host *companion,
                 uint8_t types);

/* Starts a visit to the set's leader. If `judges_last`, the previous visit counts as finished: each
 * companion that it did not ask for is paused, or is dropped if it was paused already. Otherwise
 * the new visit counts as a part of the previous one. The call frees a set that loses all its
 * companions. */
void leaders_begin_visit(struct leaders *leaders, struct companion_set *set, bool judges_last);

enum membership {
    MEMBERSHIP_NONE,
    MEMBERSHIP_PAUSED,
    MEMBERSHIP_ACTIVE,
};

/* If the host is in the set, notes that the current visit has asked for it. Returns the host's
 * membership as it was before the call. */
enum membership companion_set_note(struct companion_set *set, const struct host *host,
                                   uint8_t types);

bool companion_set_has(const struct companion_set *set, const struct host *host);

/* Reports the active companions that this visit has yet to ask for. */
void companion_set_predict(struct companion_set *set, companion_visitor *visitor, void *context);

/* The first reports the active companions of a name. The second reports the leaders that have the
 * name as an active companion, with `types` of 0. Both cover every variant (host.h) of the name. */
void leaders_list_companions(const struct leaders *leaders, const struct dns_name *leader,
                             companion_visitor *visitor, void *context);
void leaders_list_leaders(const struct leaders *leaders, const struct dns_name *companion,
                          companion_visitor *visitor, void *context);

/* Forgets a name, or all the names of a zone, both as leaders and as companions. */
void leaders_forget(struct leaders *leaders, const struct dns_name *name, bool is_zone);

/* Steps through the sets, from the one visited longest ago to the latest. Pass NULL for the first
 * set. Returns NULL after the last. */
const struct companion_set *leaders_next(const struct leaders *leaders,
                                         const struct companion_set *after);

/* Writes the set as the payload of a snapshot's record. Even with the record's frame, that takes
 * less than the set counts for in `bytes`, so `bytes` bounds the room that all the records need. */
void companion_set_write(const struct companion_set *set, struct writer *out);

/* Adds a set that companion_set_write() wrote. False, with nothing changed, if the payload is
 * malformed. */
bool leaders_restore(struct leaders *leaders, struct reader *payload);
