/* Everything that an upstream is built from, in one struct.
 *
 * An upstream sees no config, only its spec. A reload keeps an upstream, with its connections and
 * its health, exactly if the new config gives the same spec. So an option that shapes upstreams has
 * to be added here, and a reload then applies it without further work. */
#pragma once

#include "common/dns/key.h"
#include "common/upstream/endpoint.h"

enum role {
    ROLE_PRIMARY,
    ROLE_FALLBACK,
    ROLE_ROUTE, /* It serves one zone. */
};

enum relay_protocol {
    RELAY_PROTOCOL_V2,
    RELAY_PROTOCOL_V1,
};

/* How the daemon talks to a relay. */
struct link_config {
    enum relay_protocol protocol;
    int64_t batch_window_ms;
    size_t batch_size;
    bool pads;
};

/* What one config says about all of its upstreams. */
struct upstream_settings {
    struct address_list bootstrap;
    struct dns_subnet subnet; /* Goes with every question that is not routed. */
    int64_t timeout_ms;
    struct link_config link;
};

/* Specs are compared as bytes, so one must start as zeros. */
struct upstream_spec {
    struct dns_name zone;
    enum role role;
    SSL_CTX *roots; /* The context whose roots vouch for it. NULL if it has a pin, or no TLS. */
    struct endpoint endpoint;
    struct upstream_settings settings;
};
