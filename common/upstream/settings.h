/* What the config says about all of a program's upstreams. */
#pragma once

#include "common/base/address.h"
#include "common/dns/key.h"

struct upstream_settings {
    const struct address_list *bootstrap;
    const struct address_list *own_addresses; /* Where this program serves DNS; may be NULL. */
    struct dns_subnet subnet;                 /* Goes with every question that is not routed. */
    int64_t timeout_ms;
};

/* Whether a query sent there would come back to this program. */
bool is_own_address(const struct upstream_settings *settings, const struct address *address);
