/* What a program adds to its snapshot, beyond the cache and the servers' addresses. */
#pragma once

#include "common/snapshot/format.h"

/* None may be NULL. */
struct snapshot_hooks {
    /* A count that rises whenever the program has something new to save. */
    uint64_t (*count_changes)(void *context);
    /* Each save, and each step of a load, lies between these two. `begin` returns the trust mark,
     * or 0. */
    uint32_t (*begin)(void *context);
    void (*end)(void *context);
    /* While saving, it is called on another thread and under a cache's lock. */
    snapshot_route_marker *route_mark;
    /* The most bytes that `write_groups` would write now. */
    size_t (*measure_groups)(void *context);
    void (*write_groups)(void *context, struct writer *out, const struct snapshot_header *header);
    snapshot_group_restorer *restore_group;
    snapshot_entry_listener *on_restored;
};
