/* Lets a command find the running relay, and send it a request. */
#pragma once

#include "relay/control.h"

/* Finds the relay by the options in `arguments`, and returns its response, which the caller frees.
 * Otherwise it returns NULL and sets `exit_status`; if that is not 0, `error` says why. */
char *remote_ask(char **arguments, enum relay_request request, int *exit_status,
                 struct error *error);
