/* Lays out the daemon's paths: routes first, then relays or upstreams, then fallbacks. */
#pragma once

#include "common/service/upstream_stack.h"
#include "local/resolve/link/link.h"
#include "local/rules/rules.h"

/* Builds the stack's transports. The other arguments must outlive the stack, which is to be freed
 * if this fails. `pushes` may be NULL if no question will want its DNSSEC chain. */
bool paths_open(struct upstream_stack *stack, const struct rules *rules, struct batch_tally *tally,
                struct push_handler *pushes, struct error *error);

/* Whether the same upstream gets the same transports from both configs. */
bool paths_are_alike(const struct config *one, const struct config *other);
