/* Keeps the cache, companions and the servers' addresses across restarts. A problem with the file
 * is logged, and is never fatal. It lives on the main loop. */
#pragma once

#include "common/service/service.h"
#include "local/companions/companions.h"
#include "local/rules.h"

struct snapshot;

/* Saves every `interval_ms`, unless that is 0, if something has changed. `rules` points to the
 * variable that holds the current rules; it, `service` and `companions`, which may be NULL, must
 * outlive the snapshot. NULL if memory or descriptors are short. */
struct snapshot *snapshot_new(struct service *service, struct rules *const *rules,
                              struct companions *companions, const char *folder,
                              int64_t interval_ms);

/* For start-up, before the loop runs. */
void snapshot_load(struct snapshot *snapshot, struct redirects *redirects);

/* For shutdown, after the loop has stopped. */
void snapshot_save_last(struct snapshot *snapshot);

/* Waits for a save that is under way. */
void snapshot_free(struct snapshot *snapshot);

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics);
