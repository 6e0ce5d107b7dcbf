/* What has been learned: for each leader, the group of companions that follow it. When memory is
 * full, the group that was visited longest ago goes. No I/O. These are groups of names; those of
 * devices are in local/config/group_options.h. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/containers/table.h"
#include "local/companions/host.h"

enum {
    GROUP_COMPANIONS_MAX = 64
};

struct group;

struct groups {
    struct table table;
    struct list by_age; /* Oldest first. */
    size_t max_bytes;
    size_t bytes;
    size_t count;
    uint64_t changes; /* Rises when something changes that is worth saving. */
};

/* False if there is no memory or no random key. It is to be released even then. */
bool groups_init(struct groups *groups, size_t max_bytes);
void groups_release(struct groups *groups);

/* NULL if it leads none. A group is valid until the next call that takes a mutable `groups`. */
struct group *groups_find(const struct groups *groups, const struct host *leader);

/* The same, given its host_hash() under the table's secret. */
struct group *groups_find_hashed(const struct groups *groups, const struct host *leader,
                                 uint64_t hash);

/* Adds a companion that has just been asked for, and the group if need be. False if the group is
 * full or there is no memory. */
bool groups_add(struct groups *groups, const struct host *leader, const struct host *companion,
                uint8_t types);

/* Starts a visit. If `judges_last`, the companions that the last one lacked are paused, or dropped
 * if the one before lacked them too. Otherwise the two count as one visit. */
void groups_begin_visit(struct groups *groups, struct group *group, bool judges_last);

enum membership {
    MEMBERSHIP_NONE,
    MEMBERSHIP_PAUSED,
    MEMBERSHIP_ACTIVE,
};

/* Notes that the visit has asked for the host, and returns what that was to the group before. */
enum membership group_note(struct group *group, const struct host *host, uint8_t types);

/* The host is valid only during the call, which must not change the groups. */
typedef void companion_visitor(void *context, const struct host *host, uint8_t types);

/* Reports the active companions that this visit has yet to ask for. */
void group_predict(struct group *group, companion_visitor *visitor, void *context);

/* The first reports the active companions of a name, and the second the leaders that have it as an
 * active companion, without types. Both cover every variant. */
void groups_list_companions(const struct groups *groups, const struct dns_name *leader,
                            companion_visitor *visitor, void *context);
void groups_list_leaders(const struct groups *groups, const struct dns_name *companion,
                         companion_visitor *visitor, void *context);

/* Forgets a name, or all of a zone's, as leader and as companion. */
void groups_forget(struct groups *groups, const struct dns_name *name, bool is_zone);

/* The group that was visited next after `after`, or the oldest if that is NULL. NULL at the end. */
const struct group *groups_next(const struct groups *groups, const struct group *after);

/* The payload of a snapshot's record. It is smaller than the group's share of `bytes`, by more than
 * a record's frame. */
void group_write(const struct group *group, struct writer *out);

/* False, with nothing changed, if the payload is malformed. */
bool groups_restore(struct groups *groups, struct reader *payload);
