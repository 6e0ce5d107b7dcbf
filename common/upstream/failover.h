/* Chooses among upstreams, and moves on when one fails or is late. */
#pragma once

#include "common/upstream/registry.h"

enum strategy {
    STRATEGY_ORDERED,
    STRATEGY_FASTEST,
};

struct failover_settings {
    const struct dns_name *zone;
    enum role role; /* Of the primaries. */
    const struct endpoint_list *primaries;
    const struct endpoint_list *fallbacks; /* Used only while every primary is down. May be NULL. */
    enum strategy strategy;
    const struct upstream_factory *factory;
};

/* Its exchanges have no timeout, and never end as lost. `registry` must outlive it, but nothing in
 * `settings` need outlive the call. NULL, with `error` set, if one of the upstreams cannot be
 * made. */
struct transport *failover_new(struct registry *registry, const struct failover_settings *settings,
                               struct error *error);
