/* The relay's way to its resolvers. */
#pragma once

#include "common/service/upstream_stack.h"

/* Gives a new stack its transports. `config` must outlive it. False, with `error` set, if an
 * upstream cannot be set up or memory is short. */
bool relay_paths_open(struct upstream_stack *stack, const struct service_config *config,
                      struct error *error);
