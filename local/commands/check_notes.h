/* What `check` says about a config that is valid, but may not do what was meant. Nothing here sends
 * a packet. */
#pragma once

#include "local/config/config.h"

/* Prints a line for each address that is missing, and each server that ignores `client-subnet`. */
void note_config(const struct config *config);

/* Prints a line if all of `servers`, which look the endpoint's host up, are on this machine. For
 * when it cannot be tried whether they forward to the daemon. */
void note_local_lookup(const struct endpoint *endpoint, const struct address_list *servers);
