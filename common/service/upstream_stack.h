/* A program's stack of transports, and the parts that its upstreams share. A reload makes a new
 * one. */
#pragma once

#include "common/service/config.h"

struct upstream_stack {
    struct transport *transport; /* The top. The owner builds it, and the stack frees it. */
    /* The owner sets this if it builds transports just as it did in the stack that is running. */
    bool keeps_upstreams;
    struct upstream_settings settings;
    struct client_tls tls;
    struct registry registry;
    struct redirects *redirects;
    struct loss_stats losses;
    struct upstream_date date;
    struct upstream_context context; /* Points to the other parts. */
    struct dns_buffer buffer;
};

/* A stack without transports. `config` must outlive it. NULL, with `error` set, if there is no
 * memory. Any thread may make it; from then on it belongs to the loop `base`. */
struct upstream_stack *upstream_stack_new(struct event_base *base,
                                          const struct service_config *config, struct error *error);
/* No exchange may be under way. */
void upstream_stack_free(struct upstream_stack *stack);

/* Carries the stack's own counters, and the addresses that were looked up, over from another. */
void upstream_stack_inherit(struct upstream_stack *stack, struct upstream_stack *from);

/* Trades each upstream for the one that is like it in `from`, if there is one, so that connections,
 * health and parked calls go on. Neither stack may have an exchange under way. */
void upstream_stack_keep_upstreams(struct upstream_stack *stack, struct upstream_stack *from);

enum stack_state {
    STACK_STARTING, /* No upstream has been heard from yet. */
    STACK_WORKING,
    STACK_DEGRADED, /* The first choice is down, but another path is up. */
    STACK_DOWN,
};

struct stack_status {
    enum stack_state state;
    const struct upstream *first; /* The first choice. */
    struct upstream *in_use;      /* The first that is up, or NULL. */
};

struct stack_status upstream_stack_status(const struct upstream_stack *stack);
