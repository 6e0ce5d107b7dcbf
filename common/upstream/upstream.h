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
    /* Always &current_context. The transports point there too, so a reload can change it for all.
     */
    const struct upstream_context *context;
    struct upstream_context current_context;
    struct endpoint endpoint;
    struct dns_name zone;
    enum role role;
    bool is_kept; /* It has come from an earlier stack. */
    struct health health;
    struct dialer *dialer;
    struct locator *locator;
    SSL_CTX *tls;       /* A reference to what the dialer uses, or NULL. */
    struct list parked; /* Calls that were cancelled during a handover, and are still under way. */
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

/* "relay", "upstream", "fallback" or "route". */
const char *upstream_role_name(const struct upstream *upstream);

/* Whether the two ask the same server for the same zone, and trust it on the same grounds. */
bool upstream_is_like(const struct upstream *one, const struct upstream *other);

/* Gives each the other's context, place in a registry, and owner. */
void upstream_trade_places(struct upstream *one, struct upstream *other);

/* Cancels the parked calls, which nobody has sent again. */
void upstream_drop_parked(struct upstream *upstream);

/* How long an exchange that it has taken has been under way, which may be since before a handover.
 */
int64_t upstream_waited_ms(const struct exchange *exchange);

static inline struct upstream *upstream_of_node(struct list *node)
{
    return CONTAINER_OF(node, struct upstream, node);
}
