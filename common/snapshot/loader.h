/* Reads a snapshot file back, a part at a time. What the start has no time for is read while the
 * program serves. It lives on the main loop. */
#pragma once

#include "common/service/service.h"
#include "common/snapshot/hooks.h"

struct loader;

/* The clocks, and the identity of this boot. */
struct snapshot_time snapshot_time_now(void);

/* For start-up, before the loop runs. It restores the servers' addresses, and entries until
 * `until_ms`. NULL if nothing is left to do, which is logged; otherwise the
 * service `is_restoring` until the rest is read. All but `redirects` must outlive the loader. */
struct loader *loader_start(struct service *service, const char *path, struct redirects *redirects,
                            const struct snapshot_hooks *hooks, void *context, int64_t until_ms);

/* Gives up what is not read yet. The service then stays `is_restoring`. */
void loader_free(struct loader *loader);
