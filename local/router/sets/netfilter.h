/* Talks to nftables. Its calls wait for the kernel, so they are not for an event loop. */
#pragma once

#include "common/base/address.h"
#include "local/config/zone_options.h"

/* Starts as zeros, and opens its socket when it needs one. */
struct netfilter {
    struct mnl_socket *socket;
    uint32_t sequence;
};

/* Sees to it that the addresses of the set's own IP version stay in it for well over `ttl_s`. No
 * element's time is ever cut short. */
bool netfilter_fill(struct netfilter *netfilter, const struct set_name *name,
                    const struct address *addresses, size_t count, uint32_t ttl_s,
                    struct error *error);

void netfilter_close(struct netfilter *netfilter);
