/* Keeps the cache and the servers' addresses across restarts. A problem with the file is logged,
 * and is never fatal. It lives on the main loop. */
#pragma once

#include "common/service/service.h"
#include "common/snapshot/hooks.h"

struct snapshot;

/* Saves every `interval_ms`, unless that is 0, if something has changed. `service`, `hooks`, which
 * may be NULL, and `context` must outlive the snapshot. NULL if memory or descriptors are short. */
struct snapshot *snapshot_new(struct service *service, const char *folder, int64_t interval_ms,
                              const struct snapshot_hooks *hooks, void *context);

/* For start-up, before the loop runs. It waits this long at most, and goes on once the loop runs.
 */
void snapshot_load(struct snapshot *snapshot, struct redirects *redirects, int64_t wait_ms);

/* For shutdown, after the loop has stopped. A file that is not read to its end yet is kept. */
void snapshot_save_last(struct snapshot *snapshot);

/* Waits for a save that is under way. */
void snapshot_free(struct snapshot *snapshot);

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics);
