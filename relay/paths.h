/* The relay's way to its resolvers. */
#pragma once

#include "common/service/upstream_stack.h"

/* A stack with its transports. `config` must outlive it. NULL, with `error` set, if an upstream
 * cannot be set up or memory is short. */
struct upstream_stack *relay_paths_open(struct event_base *base,
                                        const struct service_config *config, struct error *error);
