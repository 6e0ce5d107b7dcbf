/* A program's way out: its upstreams, and all that they share. A reload makes a new one. */
#pragma once

#include "common/service/config.h"

struct upstream_stack {
    struct transport *transport; /* The owner sets this, and the way frees it. */
    struct site site;
};

/* `config` must outlive it. */
struct upstream_stack *upstream_stack_new(struct event_base *base,
                                          const struct service_config *config, struct error *error);
void upstream_stack_free(struct upstream_stack *stack);

/* Carries the addresses that were looked up over from another way. */
void upstream_stack_inherit_addresses(struct upstream_stack *stack, struct upstream_stack *from);

enum stack_state {
    STACK_STARTING, /* No upstream has been heard from yet. */
    STACK_WORKING,
    STACK_DEGRADED, /* The first choice is down, but another path is up. */
    STACK_DOWN,
};

struct stack_status {
    enum stack_state state;
    const struct upstream *first;  /* The first choice. */
    const struct upstream *in_use; /* The first that is up, or NULL. */
};

struct stack_status upstream_stack_status(const struct upstream_stack *stack);
