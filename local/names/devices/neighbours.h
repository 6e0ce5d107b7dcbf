/* The kernel's table of which MAC has which address on the machine's links. */
#pragma once

#include "local/names/hosts/directory.h"

struct neighbours;

/* A copy of the table, to be freed by free(). It can block while an interface is being configured.
 * NULL, with errno set, if it cannot be read. */
struct neighbours *neighbours_read(void);

enum neighbour_state {
    NEIGHBOUR_ABSENT,
    NEIGHBOUR_SOUGHT, /* The kernel has asked the link, and has no answer yet. */
    NEIGHBOUR_FOUND,
};

/* For one that is found, `facts` gets its MAC, and for an IPv6 address that MAC's IPv4 address.
 * `neighbours` may be NULL. */
enum neighbour_state neighbours_find(const struct neighbours *neighbours,
                                     const struct address *address, struct device_facts *facts);

/* Makes the kernel seek the address if it is on a link, by an empty datagram to its discard port.
 */
void neighbours_seek(const struct address *address);
