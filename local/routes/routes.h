/* Sends the questions of routed zones to their own servers, and all others on to the usual ones. */
#pragma once

#include "local/rules.h"

/* It takes `usual` over, even if it fails. `rules` must outlive it. */
struct transport *routes_new(const struct upstream_context *context, const struct rules *rules,
                             struct transport *usual, struct error *error);
