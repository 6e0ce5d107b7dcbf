/* Builds the lower part of the daemon's stack of transports, which chooses where a question is
 * sent. A question that a `route` covers goes to that route's servers. Any other goes to the relays
 * or upstreams, and to the fallbacks if those fail. local/daemon/runtime.c puts the validator and
 * the chaser on top. */
#pragma once

#include "common/service/upstream_stack.h"
#include "local/resolve/link/link.h"
#include "local/rules/rules.h"

/* Builds the stack's transports. If this fails, the caller must still free the stack. `rules` must
 * outlive the stack. What `hooks` points to must outlive the pool of upstreams, because a relay's
 * link stays in the pool across reloads. `relay_book` (relay_book.h) may be NULL. */
bool stack_open(struct upstream_stack *stack, const struct rules *rules, struct link_hooks hooks,
                const json_t *relay_book, struct error *error);
