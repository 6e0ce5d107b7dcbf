/* Reads a snapshot file back into the cache, a part at a time, for snapshot.c. So that a large file
 * does not delay start-up, whatever is not read in time is read while the program serves. Call
 * these functions on the main thread. */
#pragma once

#include "common/service/service.h"
#include "common/snapshot/hooks.h"

struct loader;

/* The clocks, and the identity of this boot. */
struct snapshot_time snapshot_time_now(void);

/* For start-up, before the loop runs. Restores the servers' addresses, and then restores entries
 * until the clock reaches `until_ms`. Returns NULL if nothing is left to do, because the file is
 * read, missing or unusable. Otherwise `service->is_restoring` is true until the rest is read.
 * Every argument must outlive the loader. */
struct loader *loader_start(struct service *service, const char *path,
                            const struct snapshot_hooks *hooks, void *context, int64_t until_ms);

/* Abandons any part of the file that is not read yet. `service->is_restoring` then stays true,
 * which keeps a save from overwriting the file. */
void loader_free(struct loader *loader);
