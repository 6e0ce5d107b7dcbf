/* A transport that puts Redis or Valkey, "the server", between the relay's own cache and its
 * upstreams.
 *
 * A question is looked up in the server first, and a fresh answer from there ends the exchange. An
 * expired answer goes into the relay's own cache, where the resolver finds it if the upstreams
 * fail. What the upstreams answer is written to the server in the background.
 *
 * The server gets only a short head start, so it cannot hold DNS up. For example, if it has not
 * replied after 10 ms, the question goes on to `inner` as well, and the first answer wins. */
#pragma once

#include "common/base/metrics.h"
#include "common/cache/store.h"
#include "relay/shared_cache/redis.h"

#include <jansson.h>

struct shared_cache_settings {
    struct registry *registry;
    const struct redis_url *url;
    struct store *store;
    int64_t stale_max_ms;
};

/* It takes `inner` over, even if it fails. What `settings` points to must outlive it. NULL, with
 * `error` set, as for redis_new(). */
struct transport *shared_cache_new(struct transport *inner,
                                   const struct shared_cache_settings *settings,
                                   struct error *error);

void shared_cache_write_metrics(struct transport *transport, struct metrics *metrics);

/* NULL if there is no memory. */
json_t *shared_cache_status(struct transport *transport);
