/* Keeps the cache and the servers' addresses across restarts. A problem with the file is logged,
 * and is never fatal. It lives on the main loop. */
#pragma once

#include "common/service/service.h"
#include "common/snapshot/format.h"

/* For a program that keeps more than that. None may be NULL. */
struct snapshot_hooks {
    /* A count that rises whenever the program has something new to save. */
    uint64_t (*count_changes)(void *context);
    /* Each save and each load lies between these two. `begin` returns the trust mark, or 0. */
    uint32_t (*begin)(void *context);
    void (*end)(void *context);
    /* While saving, it is called on another thread and under a cache's lock. */
    snapshot_route_marker *route_mark;
    /* The most bytes that `write_groups` would write now. */
    size_t (*measure_groups)(void *context);
    void (*write_groups)(void *context, struct writer *out, const struct snapshot_header *header);
    snapshot_group_restorer *restore_group;
};

struct snapshot;

/* Saves every `interval_ms`, unless that is 0, if something has changed. `service`, `hooks`, which
 * may be NULL, and `context` must outlive the snapshot. NULL if memory or descriptors are short. */
struct snapshot *snapshot_new(struct service *service, const char *folder, int64_t interval_ms,
                              const struct snapshot_hooks *hooks, void *context);

/* For start-up, before the loop runs. */
void snapshot_load(struct snapshot *snapshot, struct redirects *redirects);

/* For shutdown, after the loop has stopped. */
void snapshot_save_last(struct snapshot *snapshot);

/* Waits for a save that is under way. */
void snapshot_free(struct snapshot *snapshot);

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics);
