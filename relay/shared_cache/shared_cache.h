/* A transport that puts Redis or Valkey between the relay's own cache and its upstreams.
 *
 * A question is looked up there first. A fresh answer ends it; an expired one goes into the relay's
 * own cache, where the resolver finds it if the upstreams fail. What the upstreams answer is
 * written behind. Whatever the server does, the question goes on to `inner`. */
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
