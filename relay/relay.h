/* Puts the relay together, and runs it. */
#pragma once

#include "relay/config.h"

/* Serves until it is told to stop, and returns the exit status. If that is not 0, `error` says why.
 * `config` was loaded from `arguments`, which a reload reads again. */
int relay_run(const struct relay_config *config, char *const *arguments, struct error *error);
