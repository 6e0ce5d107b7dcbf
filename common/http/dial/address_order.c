/* Interleaves a server's IPv6 and IPv4 addresses, and moves single ones to the front or the
 * back. */
#include "common/http/dial/address_order.h"

static const struct address *next_of_family(const struct address_list *list, sa_family_t family,
                                            size_t *cursor)
{
    while (*cursor < list->count) {
        const struct address *address = &list->items[(*cursor)++];
        if (address->any.sa_family == family)
            return address;
    }
    return NULL;
}

void address_order_set(struct address_order *order, const struct address_list *addresses)
{
    const struct address_order old = *order;
    size_t v6_cursor = 0;
    size_t v4_cursor = 0;
    order->list.count = 0;
    order->demoted = 0;
    while (v6_cursor < addresses->count || v4_cursor < addresses->count) {
        const struct address *v6 = next_of_family(addresses, AF_INET6, &v6_cursor);
        const struct address *v4 = next_of_family(addresses, AF_INET, &v4_cursor);
        if (v6)
            address_list_add(&order->list, v6);
        if (v4)
            address_list_add(&order->list, v4);
    }
    for (size_t i = old.list.count - old.demoted; i < old.list.count; i++)
        address_order_demote(order, &old.list.items[i]);
}

static bool take_out(struct address_order *order, const struct address *address)
{
    struct address_list *list = &order->list;
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i], address)) {
            order->demoted -= address_order_is_demoted(order, i);
            list->count--;
            memmove(list->items + i, list->items + i + 1, (list->count - i) * sizeof *address);
            return true;
        }
    }
    return false;
}

void address_order_promote(struct address_order *order, const struct address *address)
{
    if (!take_out(order, address))
        return;
    memmove(order->list.items + 1, order->list.items, order->list.count++ * sizeof *address);
    order->list.items[0] = *address;
}

void address_order_demote(struct address_order *order, const struct address *address)
{
    if (!take_out(order, address))
        return;
    order->list.items[order->list.count++] = *address;
    order->demoted++;
}
