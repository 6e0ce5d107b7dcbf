/* The program as a process: its privileges, its limits and its supervisor. */
#pragma once

#include "common/base/error.h"

/* Allows as many descriptors as the system will. */
void process_raise_descriptor_limit(void);

/* From now on a large block of memory goes back to the system as soon as it is freed. */
void process_return_large_blocks(void);

/* Becomes `user`, unless that is empty, and gives up every capability except perhaps
 * CAP_NET_ADMIN. To be called while there is only one thread. */
bool process_become(const char *user, bool keeps_net_admin, struct error *error);

/* Gives a path to `user`, unless that is empty or this process is not root. */
bool process_give_path(const char *path, const char *user, struct error *error);

/* Tells systemd, if that is the supervisor, something like "READY=1". */
void process_notify(const char *state);
