/* One relay or resolver: its transport, its addresses and its health. */
#pragma once

#include "common/upstream/context.h"
#include "common/upstream/health.h"
#include "common/upstream/transports/factory.h"

enum role {
    ROLE_PRIMARY,
    ROLE_FALLBACK,
    ROLE_ROUTE, /* It serves one zone. */
};

struct upstream {
    /* Resends lost exchanges, and clears AD unless the server is authenticated by TLS. */
    struct transport transport;
    struct list node; /* In the registry. */
    const struct upstream_context *context;
    struct endpoint endpoint;
    struct dns_name zone;
    enum role role;
    struct health health;
    struct dialer *dialer;
    struct locator *locator;
};

struct upstream_spec {
    const struct endpoint *endpoint;
    const struct dns_name *zone;
    enum role role;
    const struct transport_factory *factory;
    void (*on_change)(void *context); /* See struct health. */
    void *context;
};

/* `context` must outlive it. The endpoint and the zone are copied. Free it with transport_free().
 * NULL, with `error` set, if the endpoint is this program itself, TLS cannot be set up, or memory
 * is short. */
struct upstream *upstream_new(const struct upstream_context *context,
                              const struct upstream_spec *spec, struct error *error);

static inline struct upstream *upstream_of_node(struct list *node)
{
    return CONTAINER_OF(node, struct upstream, node);
}
