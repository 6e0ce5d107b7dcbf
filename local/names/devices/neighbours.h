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

/* Sets `facts` to what the table says of the device that has this address and MAC. For an IPv6
 * address, that includes the IPv4 address with the same MAC. `neighbours` may be NULL. */
void neighbours_describe(const struct neighbours *neighbours, const struct address *address,
                         const uint8_t mac[MAC_SIZE], struct device_facts *facts);

/* Looks for the address's MAC, and if it is there, does the same. */
enum neighbour_state neighbours_find(const struct neighbours *neighbours,
                                     const struct address *address, struct device_facts *facts);

/* Makes the kernel ask for the address's MAC, by sending an empty datagram to the address's discard
 * port. That works only if the address is on one of the machine's links. */
void neighbours_seek(const struct address *address);
