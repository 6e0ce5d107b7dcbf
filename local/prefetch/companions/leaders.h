/* What has been learned: for each leader, the set of companions that follow it. When memory is
 * full, the set that was visited longest ago goes. No I/O. These are sets of names; those of
 * devices are in local/config/set_options.h. */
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

/* False if there is no memory or no random key. It is to be released even then. */
bool leaders_init(struct leaders *leaders, size_t max_bytes);
void leaders_release(struct leaders *leaders);

/* NULL if it leads none. A set is valid until the next call that takes a mutable `leaders`. */
struct companion_set *leaders_find(const struct leaders *leaders, const struct host *leader);

/* The same, given its host_hash() under the table's secret. */
struct companion_set *leaders_find_hashed(const struct leaders *leaders, const struct host *leader,
                                          uint64_t hash);

/* Adds a companion that has just been asked for, and the set if need be. False if the set is
 * full or there is no memory. */
bool leaders_add(struct leaders *leaders, const struct host *leader, const struct host *companion,
                 uint8_t types);

/* Starts a visit. If `judges_last`, the companions that the last one lacked are paused, or dropped
 * if the one before lacked them too. Otherwise the two count as one visit. */
void leaders_begin_visit(struct leaders *leaders, struct companion_set *set, bool judges_last);

enum membership {
    MEMBERSHIP_NONE,
    MEMBERSHIP_PAUSED,
    MEMBERSHIP_ACTIVE,
};

/* Notes that the visit has asked for the host, and returns what that was to the set before. */
enum membership companion_set_note(struct companion_set *set, const struct host *host,
                                   uint8_t types);

/* The host is valid only during the call, which must not change the sets. */
typedef void companion_visitor(void *context, const struct host *host, uint8_t types);

/* Reports the active companions that this visit has yet to ask for. */
void companion_set_predict(struct companion_set *set, companion_visitor *visitor, void *context);

/* The first reports the active companions of a name, and the second the leaders that have it as an
 * active companion, without types. Both cover every variant. */
void leaders_list_companions(const struct leaders *leaders, const struct dns_name *leader,
                             companion_visitor *visitor, void *context);
void leaders_list_leaders(const struct leaders *leaders, const struct dns_name *companion,
                          companion_visitor *visitor, void *context);

/* Forgets a name, or all of a zone's, as leader and as companion. */
void leaders_forget(struct leaders *leaders, const struct dns_name *name, bool is_zone);

/* The set that was visited next after `after`, or the oldest if that is NULL. NULL at the end. */
const struct companion_set *leaders_next(const struct leaders *leaders,
                                         const struct companion_set *after);

/* The payload of a snapshot's record. It is smaller than the set's share of `bytes`, by more than
 * a record's frame. */
void companion_set_write(const struct companion_set *set, struct writer *out);

/* False, with nothing changed, if the payload is malformed. */
bool leaders_restore(struct leaders *leaders, struct reader *payload);
