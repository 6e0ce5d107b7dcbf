/* Defines an upstream's "spec": everything that the upstream is built from, in one struct.
 *
 * An upstream sees no config, only its spec. A reload keeps an upstream, with its connections and
 * its health, if the new config gives the same spec, and otherwise makes a new one. (An upstream
 * that forwards back to us is always made anew.) So an option that shapes upstreams has to be added
 * here, and a reload then applies it without further work. */
#pragma once

#include "common/dns/key.h"
#include "common/upstream/endpoint.h"

enum role {
    ROLE_PRIMARY,
    ROLE_FALLBACK,
    ROLE_ROUTE, /* The server of a `route` option, which serves one zone. */
};

enum {
    ROUTE_TITLE_CAPACITY = 52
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
    bool wants_own_subnet; /* The relay is to take the client subnet from our address. */
};

/* What one config says about all of its upstreams. */
struct upstream_settings {
    struct address_list bootstrap;
    /* Sent with a question that has none of its own, except to the server of a `route`. */
    struct dns_subnet subnet;
    int64_t timeout_ms;
    struct link_config link;
};

/* Specs are compared as bytes, so one must start as zeros. */
struct upstream_spec {
    struct dns_name zone;
    /* For a route that names a list or a prefix: that, as it was written. Otherwise empty. */
    char title[ROUTE_TITLE_CAPACITY];
    enum role role;
    /* The TLS context whose root certificates verify the server. New roots mean a new context, and
     * so a new spec. NULL if the server has a pin, or no TLS. */
    SSL_CTX *roots;
    /* A checksum of the proxy that carries its connections, or 0 if they are direct. */
    uint32_t proxy_mark;
    struct endpoint endpoint;
    struct upstream_settings settings;
};
