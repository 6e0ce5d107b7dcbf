/* Declares the callbacks through which a program adds its own data and checks to a snapshot. The
 * daemon uses them for its companions, its route marks and its trust mark, all of which format.h
 * explains. The relay has no hooks. */
#pragma once

#include "common/snapshot/format.h"

/* None may be NULL. All are called on the main thread, except for `route_mark` during a save. */
struct snapshot_hooks {
    /* A count that rises whenever the program has something new to save. */
    uint64_t (*count_changes)(void *context);
    /* `begin` is called before each save and each step of a load, and `end` after it. `begin`
     * returns the trust mark, or 0 if the program does not validate. */
    uint32_t (*begin)(void *context);
    void (*end)(void *context);
    /* During a save, this is called under a lock of the cache, and usually on the saving thread. */
    snapshot_route_marker *route_mark;
    /* The most bytes that `write_leaders` would write now. */
    size_t (*measure_leaders)(void *context);
    void (*write_leaders)(void *context, struct writer *out, const struct snapshot_header *header);
    snapshot_leader_restorer *restore_leader;
    snapshot_entry_listener *on_restored;
};
