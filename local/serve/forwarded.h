/* Reads what a forwarder, such as dnsmasq, says about the device that a query came from. It adds
 * that as EDNS options. Like all options of a query, they are never passed on. */
#pragma once

#include "local/names/devices/devices.h"

/* False if the query has neither a MAC nor a whole address. With only a MAC, the address is the
 * link-local one that is made from it (RFC 4291 appendix A), so that devices still differ. */
bool forwarded_read(struct bytes query, struct sender *sender);
