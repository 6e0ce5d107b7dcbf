/* Chooses the kind of transport for an endpoint. */
#pragma once

#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

/* An implementation embeds this in its own struct. It is used only while upstreams are made. */
struct transport_factory {
    /* `context`, `endpoint` and `dialer` outlive the transport. `dialer` is NULL for udp://.
     * Returns NULL if there is no memory. */
    struct transport *(*open)(const struct transport_factory *factory,
                              const struct transport_context *context,
                              const struct endpoint *endpoint, struct dialer *dialer);
};

/* Opens DoH, DoT and plain DNS: everything but the link to a relay. */
extern const struct transport_factory direct_transports;
