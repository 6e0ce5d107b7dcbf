/* Lifts blocking for a while, for all devices or for one group. Safe to use from any thread. Pauses
 * are not saved, so a restart ends them. */
#pragma once

#include "common/base/clock.h"
#include "local/config/group_options.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    PAUSE_MAX_MS = DAY_MS,
    PAUSED_GROUPS_MAX = 16,
};

/* It has the group's name and not its number, so that it outlasts a reload. */
struct group_pause {
    char name[GROUP_NAME_CAPACITY];
    int64_t ends_at_ms;
};

struct pause {
    _Atomic int64_t ends_at_ms;
    atomic_uint group_changes; /* It rises whenever `groups` changes. */
    pthread_mutex_t lock;      /* For `groups`. */
    struct group_pause groups[PAUSED_GROUPS_MAX];
};

#define PAUSE_INITIALIZER ((struct pause){.lock = PTHREAD_MUTEX_INITIALIZER})

/* Starts a pause for all devices, in place of any that is running. A duration of 0 ends it, and the
 * pauses of all groups too. */
void pause_set(struct pause *pause, int64_t duration_ms);

/* The same for one group, whose name is valid. False if too many groups are paused. */
bool pause_set_group(struct pause *pause, const char *name, int64_t duration_ms,
                     struct error *error);

/* 0 while blocking is on. */
static inline int64_t pause_left_ms(const struct pause *pause, int64_t now_ms)
{
    int64_t ends_at_ms = atomic_load_explicit(&pause->ends_at_ms, memory_order_relaxed);
    return ends_at_ms > now_ms ? ends_at_ms - now_ms : 0;
}

struct group_pauses {
    size_t count;
    struct group_pause items[PAUSED_GROUPS_MAX];
};

/* A copy of the groups' pauses that are running. */
struct group_pauses pause_list_groups(struct pause *pause, int64_t now_ms);

/* When the group's pause ends, or 0 if it has none. `name` is as for group_is_named(). */
int64_t group_pause_end_ms(const struct group_pauses *pauses, const char *name);
