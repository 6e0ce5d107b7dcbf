/* Chooses the kind of transport for an endpoint. */
#pragma once

#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

/* An implementation embeds this in its own struct.  */
struct transport_factory {
    /* `context`, `endpoint` and `dialer` outlive the transport. `dialer` is NULL for udp://.
     * Returns NULL if there is no memory. */
    struct transport *(*open)(const struct transport_factory *factory,
                              const struct transport_context *context,
                              const struct endpoint *endpoint, struct dialer *dialer);
    /* For a factory that a hedger has taken over. May be NULL. */
    void (*free)(const struct transport_factory *factory);
};

/* Opens DoH, DoT and plain DNS: everything but the link to a relay. */
extern const struct transport_factory direct_transports;
