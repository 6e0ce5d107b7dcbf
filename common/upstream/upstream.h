/* One relay or resolver: its transport, its addresses and its health. */
#pragma once

#include "common/upstream/health.h"

enum role {
    ROLE_PRIMARY,
    ROLE_FALLBACK,
    ROLE_ROUTE, /* It serves one zone. */
};

struct upstream {
    /* Sends what is lost again, and lets AD pass only from an authenticated server. */
    struct transport transport;
    struct list node; /* In the site's list. */
    struct endpoint endpoint;
    struct dns_name zone;
    enum role role;
    struct health health;
    struct dialer *dialer;
    struct locator *locator;
};

struct upstream_settings {
    const struct endpoint *endpoint;
    const struct dns_name *zone;
    enum role role;
    void (*on_change)(void *context);
    void *context;
};

/* Free it with transport_free(). */
struct upstream *upstream_new(struct site *site, const struct upstream_settings *settings,
                              struct error *error);

static inline struct upstream *upstream_of_node(struct list *node)
{
    return CONTAINER_OF(node, struct upstream, node);
}

/* Connects to every upstream of the site, or if `checks` probes them. */
void upstreams_start(struct site *site, bool checks);

/* Whether a query that came in is the probe of one of the site's upstreams. */
bool upstreams_recognise_probe(struct site *site, const struct dns_key *key);
