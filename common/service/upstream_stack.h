/* Holds a "stack": the layered transports through which a program asks its upstreams. A reload
 * builds a new stack on the same pool of upstreams; common/upstream/pool.h tells how. */
#pragma once

#include "common/service/config.h"

struct upstream_stack {
    struct transport *transport; /* The top layer. The program builds it; the stack frees it. */
    struct registry registry;
};

/* A stack without transports. `pool` and `config` must outlive it. NULL, with `error` set, if there
 * is no memory. Any thread may call this, since it does not touch the pool. */
struct upstream_stack *upstream_stack_new(struct upstream_pool *pool,
                                          const struct service_config *config, struct error *error);
/* No exchange may be under way. */
void upstream_stack_free(struct upstream_stack *stack);

/* Builds the plainest stack: one failover over the config's `upstream` lines. False, with `error`
 * set, as for failover_new(). */
bool upstream_stack_open_direct(struct upstream_stack *stack, const struct service_config *config,
                                struct error *error);

enum stack_state {
    STACK_STARTING, /* The upstream in use awaits the result of its first probe. */
    STACK_WORKING,
    STACK_DEGRADED, /* The first choice is down, but another upstream is up. */
    STACK_DOWN,
};

struct stack_status {
    enum stack_state state;
    const struct upstream *first; /* The first choice. */
    struct upstream *in_use;      /* The first that is up, or NULL. */
};

struct stack_status upstream_stack_status(const struct upstream_stack *stack);
