/* Describes where a query came from, and how to send its reply. */
#pragma once

#include "common/base/address.h"

struct client {
    /* Sends a reply that was deferred. It is called exactly once for each such query, with a copy
     * of this struct, so `listener` must live until then. `reply` is valid only during the call. */
    void (*deliver)(const struct client *client, struct bytes reply);
    void *listener;
    bool is_stream;
    bool is_encrypted; /* If so, a padded query gets a padded reply. */
    struct address peer;
    /* On a wildcard UDP socket, the address that the query was sent to. The reply must come from
     * that address. */
    union {
        struct in_pktinfo v4;
        struct in6_pktinfo v6;
    } asked;
};
