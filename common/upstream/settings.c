/* Recognises the program's own addresses. */
#include "common/upstream/settings.h"

#include "common/base/loop/sockets.h"

bool is_own_address(const struct upstream_settings *settings, const struct address *address)
{
    for (size_t i = 0; settings->own_addresses && i < settings->own_addresses->count; i++) {
        const struct address *own = &settings->own_addresses->items[i];
        if (address_equal(own, address) ||
            (address_is_wildcard(own) && own->any.sa_family == address->any.sa_family &&
             address_port(own) == address_port(address) && address_is_of_this_machine(address)))
            return true;
    }
    return false;
}
