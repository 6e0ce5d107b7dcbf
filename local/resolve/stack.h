/* Builds the lower part of the daemon's stack: routes first, then relays or upstreams, then
 * fallbacks. */
#pragma once

#include "common/service/upstream_stack.h"
#include "local/resolve/link/link.h"
#include "local/rules/rules.h"

/* Builds the stack's transports. `rules` must outlive the stack, which is to be freed if this
 * fails. `tally` and `pushes` must outlive its pool. `pushes` may be NULL if no question will want
 * its DNSSEC chain. */
bool stack_open(struct upstream_stack *stack, const struct rules *rules, struct batch_tally *tally,
                struct push_handler *pushes, struct error *error);
