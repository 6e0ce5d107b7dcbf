/* Reads the kernel's neighbour table (ARP and NDP), which says which MAC has which IP address. */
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

/* If the address is found, `facts` gets its MAC. For an IPv6 address, `facts` also gets the IPv4
 * address that has the same MAC, if there is one. `neighbours` may be NULL. */
enum neighbour_state neighbours_find(const struct neighbours *neighbours,
                                     const struct address *address, struct device_facts *facts);

/* Makes the kernel ask for the address's MAC, by sending an empty datagram to the address's discard
 * port. That works only if the address is on one of the machine's links. */
void neighbours_seek(const struct address *address);
