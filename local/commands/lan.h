/* Guesses which of this machine's addresses face the LAN. */
#pragma once

#include "common/base/address.h"

/* Adds loopback, and the lasting private addresses of the interfaces that have no default route,
 * with port 53. A machine that has no such interface is on the LAN by the one that has. Tunnels and
 * the bridges of containers are left out. */
bool lan_propose(struct address_list *addresses, struct error *error);
