/* Keeps one pipelined connection to Redis or Valkey. It signs in, notices when the server is gone
 * or frozen, logs each change of state, and connects again by itself. */
#pragma once

#include "common/upstream/registry.h"
#include "relay/redis_url.h"
#include "relay/shared_cache/resp.h"

struct redis;

/* It connects once the loop runs. `registry`, `url` and `probe_key` must outlive it. Each new
 * connection GETs `probe_key`, to see that the server answers. NULL, with `error` set, if TLS
 * cannot be set up or memory is short. */
struct redis *redis_new(struct registry *registry, const struct redis_url *url,
                        const char *probe_key, struct error *error);

/* Calls back, without a reply, each call that is under way. */
void redis_free(struct redis *redis);

enum redis_state {
    REDIS_STARTING, /* The first try is under way. Commands wait for it. */
    REDIS_UP,
    REDIS_DOWN,
};

enum redis_state redis_state(const struct redis *redis);

/* Why it is down, without the password. */
const char *redis_reason(const struct redis *redis);

struct redis_call {
    /* `reply` is NULL if the connection was lost. The callback may call redis_send(), but not
     * redis_free(). */
    void (*done)(struct redis_call *call, const struct resp_reply *reply);
    struct list node;
};

/* Sends the command that `words` make up. All commands of one turn of the loop leave together. It
 * leads to one call of `done`, never from inside this call, and `call` must stay in place until
 * then. False, with no callback, if the server is down, too much is waiting for it, or memory is
 * short. */
bool redis_send(struct redis *redis, struct redis_call *call, const struct bytes *words,
                size_t count);
