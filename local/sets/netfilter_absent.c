/* Takes the place of netfilter.c in a build without libnftnl. */
#include "local/sets/netfilter.h"

bool netfilter_fill(struct netfilter *netfilter, const struct set_name *name,
                    const struct address *addresses, size_t count, uint32_t ttl_s,
                    struct error *error)
{
    (void)netfilter, (void)name, (void)addresses, (void)count, (void)ttl_s;
    return FAIL(error, "this build has no nftables support");
}

void netfilter_close(struct netfilter *netfilter)
{
    (void)netfilter;
}
