/* A transport that chooses among upstreams, and moves on to the next when one fails or is late.
 *
 * For example, with the upstreams A and B and the `ordered` strategy, a question goes to A. If A
 * fails it, or has not answered when its answer is late (health.h), the question goes to B too. The
 * first good answer wins, and the other attempt is cancelled. If no answer is good, the result is
 * the best of the outcomes: a stale answer, then an error code, then no answer.
 *
 * An upstream that is down is passed over, unless all of them are down. */
#pragma once

#include "common/upstream/registry.h"

enum strategy {
    STRATEGY_ORDERED,
    STRATEGY_FASTEST,
};

struct failover_settings {
    const struct dns_name *zone;
    const char *title; /* See spec.h. May be NULL. */
    enum role role;    /* Of the primaries. */
    const struct endpoint_list *primaries;
    const struct endpoint_list *fallbacks; /* Used only while every primary is down. May be NULL. */
    enum strategy strategy;
    const struct upstream_factory *factory;
};

/* The failover's exchanges have no timeout, and never end with OUTCOME_LOST. `registry` must
 * outlive the failover, but nothing in `settings` need outlive the call. NULL, with `error` set, if
 * one of the upstreams cannot be made. */
struct transport *failover_new(struct registry *registry, const struct failover_settings *settings,
                               struct error *error);
