/* Adds addresses to the kernel's nftables sets. The calls wait for the kernel, so they must not be
 * made on an event loop. */
#pragma once

#include "common/base/address.h"
#include "local/config/zone_options.h"

/* Starts as zeros, and opens its socket when it needs one. */
struct netfilter {
    struct mnl_socket *socket;
    uint32_t sequence;
};

/* Adds the addresses that have the set's IP version, and makes sure that they stay for at least a
 * minute longer than `ttl_s`. It never shortens an element's timeout. */
bool netfilter_fill(struct netfilter *netfilter, const struct set_name *name,
                    const struct address *addresses, size_t count, uint32_t ttl_s,
                    struct error *error);

void netfilter_close(struct netfilter *netfilter);
