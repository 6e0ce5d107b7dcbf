/* The daemon, put together. */
#pragma once

#include "local/config/config.h"

/* Serves until it is told to stop, and returns the exit status. If that is not 0, `error` says why.
 * It takes over `config`, which was loaded from `arguments`. */
int daemon_run(char *const *arguments, struct config *config, struct error *error);
