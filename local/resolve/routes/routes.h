/* Sends the questions of routed zones to their own servers, and all others on to the usual ones. */
#pragma once

#include "local/rules/rules.h"

/* It takes `usual` over, even if it fails, and returns `usual` itself if there are no routes.
 * `registry` and `rules` must outlive it. NULL, with `error` set, if a route's upstreams cannot be
 * made. */
struct transport *routes_new(struct registry *registry, const struct rules *rules,
                             struct transport *usual, struct error *error);
