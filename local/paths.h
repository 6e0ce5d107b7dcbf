/* Lays out the daemon's paths: routes first, then relays or upstreams, then fallbacks. */
#pragma once

#include "local/link/link.h"

/* Gives `way` its transport. It fills in the context's site, and the rules must outlive the way. */
bool paths_open(struct upstream_stack *stack, struct link_context context, struct error *error);
