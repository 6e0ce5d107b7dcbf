/* Follows the referrals of a routed zone's servers, and remembers them in the redirect cache. */
#pragma once

#include "common/upstream/pool.h"
#include "local/rules/route_table.h"

/* It takes only questions that `routes` has a route for. `first` leads to their configured servers;
 * it is taken over even if this fails. The names of servers without glue are looked up through
 * `anywhere`. The other arguments must outlive it. NULL if there is no memory. */
struct transport *walker_new(const struct upstream_pool *pool, const struct route_table *routes,
                             struct transport *first, struct transport *anywhere);
