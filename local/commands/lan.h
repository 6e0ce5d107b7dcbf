/* Guesses which of this machine's addresses face the LAN. */
#pragma once

#include "common/base/address.h"

/* Adds the loopback addresses, and the stable private addresses of the interfaces that have no
 * default route, all with port 53. On a router, those interfaces face the LAN. If they give no
 * address, the machine is taken for an ordinary host on the LAN, and the interfaces with a default
 * route are used. Tunnels and the bridges of containers are left out. */
bool lan_propose(struct address_list *addresses, struct error *error);
