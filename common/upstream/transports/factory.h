/* Chooses the kind of transport for an endpoint. */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/spec.h"
#include "common/upstream/transport.h"

/* Opens a transport for one connection, each time that a hedger (hedger.h) needs another. An
 * implementation may embed the factory in a struct of its own. */
struct transport_factory {
    /* `context`, `endpoint` and `dialer` outlive the transport. Returns NULL if there is no memory.
     */
    struct transport *(*open)(const struct transport_factory *factory,
                              const struct transport_context *context,
                              const struct endpoint *endpoint, struct dialer *dialer);
    /* May be NULL. */
    void (*free)(const struct transport_factory *factory);
};

/* Stacks what chooses among the connections that `factory` opens: a hedger, and a switcher if the
 * server may be reached by HTTP/3 too. It takes `factory` over, even if it fails. The other
 * arguments must outlive the transport. NULL if there is no memory. */
struct transport *transport_by_connections(const struct transport_factory *factory,
                                           const struct transport_context *context,
                                           const struct endpoint *endpoint, struct dialer *dialer);

/* Opens the whole transport of an upstream. Whatever a reload can change must come from `spec`. */
struct upstream_factory {
    /* `context`, `spec` and `dialer` outlive the transport. `dialer` is NULL for udp://. Returns
     * NULL if there is no memory. */
    struct transport *(*open)(const struct upstream_factory *factory,
                              const struct transport_context *context,
                              const struct upstream_spec *spec, struct dialer *dialer);
};

/* Opens DoH, DoT, DoQ and plain DNS: everything but the link to a relay. */
extern const struct upstream_factory direct_transports;
