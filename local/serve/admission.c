/* Checks clients against --allow, or against the machine's own networks. */
#include "local/serve/admission.h"

#include "common/base/clock.h"

#include <ifaddrs.h>

/* A query from a public address has the machine's networks read again if the list is older than
 * this, since the provider can change the IPv6 prefix. */
enum {
    ON_LINK_VALID_MS = 5 * SECOND_MS
};

static struct address address_of(const struct sockaddr *socket_address, sa_family_t family)
{
    struct address address = {.any.sa_family = family};
    memcpy(&address, socket_address, address_size(&address));
    address.any.sa_family = family;
    return address;
}

static unsigned count_bits(struct bytes mask)
{
    unsigned bits = 0;
    for (size_t i = 0; i < mask.size; i++)
        bits += (unsigned)__builtin_popcount(mask.data[i]);
    return bits;
}

/* After start-up this runs on another thread, because getifaddrs() blocks while an interface is
 * being configured. If that call fails, the previous list is kept. */
static void read_on_link(void *context)
{
    struct prefix_list *list = &((struct admission *)context)->next_on_link;
    struct ifaddrs *first;
    if (getifaddrs(&first) != 0)
        return;
    list->count = 0;
    for (const struct ifaddrs *at = first; at && list->count < PREFIX_LIST_MAX; at = at->ifa_next) {
        sa_family_t family = at->ifa_addr && at->ifa_netmask ? at->ifa_addr->sa_family : AF_UNSPEC;
        if (family != AF_INET && family != AF_INET6)
            continue;
        struct address address = address_of(at->ifa_addr, family);
        struct address mask = address_of(at->ifa_netmask, family);
        if (!address_is_private(&address))
            list->items[list->count++] = prefix_of(&address, count_bits(address_bytes(&mask)));
    }
    freeifaddrs(first);
}

static void adopt_on_link(void *context)
{
    struct admission *admission = context;
    admission->on_link = admission->next_on_link;
}

bool admission_init(struct admission *admission, struct event_base *base)
{
    admission->on_link_until_ms = 0;
    admission->next_on_link.count = 0;
    read_on_link(admission);
    adopt_on_link(admission);
    admission->reread = task_new(base, read_on_link, adopt_on_link, admission);
    return admission->reread != NULL;
}

void admission_release(struct admission *admission)
{
    task_free(admission->reread);
}

bool admission_allows(struct admission *admission, const struct prefix_set *allowed,
                      const struct address *peer, int64_t now_ms)
{
    if (allowed->count > 0)
        return prefix_set_contains(allowed, peer);
    if (address_is_private(peer))
        return true;
    if (now_ms >= admission->on_link_until_ms) {
        admission->on_link_until_ms = now_ms + ON_LINK_VALID_MS;
        task_start(admission->reread); /* If it cannot start, the list stays for another period. */
    }
    return prefix_list_contains(&admission->on_link, peer);
}
