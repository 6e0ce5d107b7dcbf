/* Fetches answers that no client is waiting for: popular ones before they expire, stale ones after
 * they were served, and those of the warm-up file. It lives on the main loop. */
#pragma once

#include "common/service/service.h"
#include "local/config/config.h"
#include "local/prefetch/queue.h"

struct refresher;

/* `service` must outlive it, and `config` is copied. NULL if memory or descriptors are short. */
struct refresher *refresher_new(struct service *service, const struct refresh_config *config);

/* The resolver must have stopped. */
void refresher_free(struct refresher *refresher);

/* Queues a refresh of an answer that was served stale. This and refresher_wake() may be called from
 * any loop; `from` is the caller's. */
void refresher_request(struct refresher *refresher, const struct event_base *from,
                       const struct dns_key *key);

/* Call this when a cache entry has become popular. Its refresh may be due before the time for which
 * the refresher has set its timer. */
void refresher_wake(struct refresher *refresher, const struct event_base *from);

/* Queues a key of the warm-up file. The key is retried for as long as no upstream is reachable, and
 * a few times after a failure such as a timeout. */
void refresher_warm(struct refresher *refresher, const struct dns_key *key);

/* How many queries would have waited for an upstream, if answers were renewed only on a miss. */
uint64_t refresher_waits_saved(const struct refresher *refresher);

void refresher_write_metrics(struct refresher *refresher, struct metrics *metrics);
