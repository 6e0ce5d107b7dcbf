/* Keeps a server's addresses in the order in which the dialer should try them. An address that
 * connects is "promoted" to the front. One that accepts a connection but then fails to serve is
 * "demoted" to the back. It does no I/O. */
#pragma once

#include "common/base/address.h"

/* Starts as zeros. */
struct address_order {
    struct address_list list;
    size_t demoted; /* How many at the end of the list are demoted. The latest is last. */
};

/* Replaces the addresses. IPv6 and IPv4 alternate, IPv6 first (RFC 8305 section 4). An address that
 * was demoted stays demoted. */
void address_order_set(struct address_order *order, const struct address_list *addresses);

/* Each does nothing for an address that is not in the list. */
void address_order_promote(struct address_order *order, const struct address *address);
void address_order_demote(struct address_order *order, const struct address *address);

static inline bool address_order_is_demoted(const struct address_order *order, size_t index)
{
    return index >= order->list.count - order->demoted;
}
