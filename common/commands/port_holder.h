/* Finds out through /proc which process holds a port, so that `check` can name the program that is
 * in the way. */
#pragma once

#include "common/base/address.h"

enum {
    PROCESS_NAME_CAPACITY = 16
};

struct port_holder {
    bool exists;
    /* Empty if we may not look at the process. Only root may look at another user's. */
    char name[PROCESS_NAME_CAPACITY];
    bool is_this_program; /* The holder has the same name as this process. */
};

/* Looks for a bound socket of `type` that is in the way of `address`. If there are several, it
 * prefers one that belongs to another program. */
struct port_holder port_holder_find(const struct address *address, int type);
