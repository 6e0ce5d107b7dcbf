/* Manages the program as a process: its privileges, its limits and its supervisor. */
#pragma once

#include "common/base/error.h"

/* Allows as many descriptors as the system will, and returns that number. */
size_t process_raise_descriptor_limit(void);

/* From now on a large block of memory goes back to the system as soon as it is freed. If the
 * address space is limited, all threads also share one heap. */
void process_tune_allocator(void);

struct kept_rights {
    bool net_admin; /* CAP_NET_ADMIN */
    bool low_ports; /* CAP_NET_BIND_SERVICE */
};

/* Becomes `user`, unless that is empty, and gives up every capability except those that are kept.
 * To be called while there is only one thread. */
bool process_become(const char *user, struct kept_rights rights, struct error *error);

/* Makes `user` the owner of `path`, unless `user` is empty or this process is not root. */
bool process_give_path(const char *path, const char *user, struct error *error);

/* Tells systemd, if that is the supervisor, something like "READY=1". */
void process_notify(const char *state);
