/* Finds the process that has a port, through /proc. */
#pragma once

#include "common/base/address.h"

enum {
    PROCESS_NAME_CAPACITY = 16
};

struct port_holder {
    bool exists;
    /* Empty if the process is hidden from this one, as another user's is unless this is root. */
    char name[PROCESS_NAME_CAPACITY];
    bool is_this_program; /* It has the name of this process. */
};

/* Looks for a bound socket of `type` that is in the way of `address`. If there are several, one of
 * another program is preferred. */
struct port_holder port_holder_find(const struct address *address, int type);
