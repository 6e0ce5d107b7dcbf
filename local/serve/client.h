/* Describes where a query came from, and how to send its reply. */
#pragma once

#include "common/base/address.h"
#include "common/base/loop/packet_info.h"

struct trial;

struct client {
    /* Sends a reply that was deferred. It is called exactly once for each such query, with a copy
     * of this struct, so `listener` must live until then. `reply` is valid only during the call. */
    void (*deliver)(const struct client *client, struct bytes reply);
    void *listener;
    bool is_stream;
    bool is_encrypted; /* If so, a padded query gets a padded reply. */
    struct address peer;
    struct trial *trial; /* NULL unless the query is one (trial.h). */
    /* The address that the query was sent to, or zeros if that is not known. On a wildcard UDP
     * socket, the reply must come from that address. */
    union packet_info asked;
};

static inline void client_set_asked(struct client *client, const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        client->asked.v4.ipi_spec_dst = address->v4.sin_addr;
    else
        client->asked.v6.ipi6_addr = address->v6.sin6_addr;
}

/* False if the address is not known. */
static inline bool client_asked(const struct client *client, struct address *address)
{
    struct bytes v4 = {(const uint8_t *)&client->asked.v4.ipi_spec_dst, sizeof(struct in_addr)};
    struct bytes v6 = {client->asked.v6.ipi6_addr.s6_addr, sizeof(struct in6_addr)};
    return address_from_bytes(client->peer.any.sa_family == AF_INET ? v4 : v6, 0, address) &&
           !address_is_wildcard(address);
}
