/* Opens the sockets on which the LAN is served, and gives each worker a pipeline for their
 * queries. */
#pragma once

#include "local/daemon/runtime.h"

struct serving;

/* `runtime` must outlive it. NULL, with `error` set, if an address is taken or forbidden, or memory
 * or descriptors are short. */
struct serving *serving_new(struct runtime *runtime, struct error *error);

/* The loops must have stopped. */
void serving_free(struct serving *serving);
