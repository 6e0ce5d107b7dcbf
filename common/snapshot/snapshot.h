/* Saves the cache and the servers' addresses to a file in `state-dir`, and loads them at the next
 * start. A problem with the file is logged, and is never fatal. Call these functions on the main
 * thread; the periodic saves are written by a background thread. */
#pragma once

#include "common/service/service.h"
#include "common/snapshot/hooks.h"

struct snapshot;

/* Saves every `interval_ms` if something has changed; 0 turns the periodic saves off. `hooks` may
 * be NULL. `service`, `hooks` and `context` must outlive the snapshot. NULL if memory or
 * descriptors are short. */
struct snapshot *snapshot_new(struct service *service, const char *folder, int64_t interval_ms,
                              const struct snapshot_hooks *hooks, void *context);

/* For start-up, before the loop runs. Reads the file for about `wait_ms` at most, and reads the
 * rest once the loop runs. */
void snapshot_load(struct snapshot *snapshot, int64_t wait_ms);

/* For shutdown, after the loop has stopped. Saves on the calling thread. If the old file has not
 * been read to its end yet, that file is kept and nothing is saved. */
void snapshot_save_last(struct snapshot *snapshot);

/* Waits for a save that is under way. */
void snapshot_free(struct snapshot *snapshot);

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics);
