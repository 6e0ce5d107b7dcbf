/* The order in which to try a server's addresses, by how they have done. No I/O. */
#pragma once

#include "common/base/address.h"

/* Starts as zeros. */
struct address_order {
    struct address_list list;
    size_t demoted; /* The last this many took a connection and then failed, longest ago first. */
};

/* Replaces the addresses. The families take turns, IPv6 first (RFC 8305 section 4), and those that
 * were demoted stay so. */
void address_order_set(struct address_order *order, const struct address_list *addresses);

/* Each does nothing for an address that is not in the list. */
void address_order_promote(struct address_order *order, const struct address *address);
void address_order_demote(struct address_order *order, const struct address *address);

static inline bool address_order_is_demoted(const struct address_order *order, size_t index)
{
    return index >= order->list.count - order->demoted;
}
