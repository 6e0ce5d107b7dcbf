/* Opens the transports that talk to a resolver directly. */
#include "common/upstream/transports/factory.h"

#include "common/upstream/transports/doh.h"
#include "common/upstream/transports/downgrade.h"
#include "common/upstream/transports/hedger.h"
#include "common/upstream/transports/stream.h"
#include "common/upstream/transports/switcher.h"
#include "common/upstream/transports/udp.h"

struct transport *transport_by_connections(const struct transport_factory *factory,
                                           const struct transport_context *context,
                                           const struct endpoint *endpoint, struct dialer *dialer)
{
    struct transport *hedger = hedger_new(factory, context, endpoint, dialer);
    return HAVE_QUIC && hedger && endpoint_may_switch(endpoint)
               ? switcher_new(hedger, factory, context, endpoint, dialer)
               : hedger;
}

static struct transport *open_connection(const struct transport_factory *factory,
                                         const struct transport_context *context,
                                         const struct endpoint *endpoint, struct dialer *dialer)
{
    (void)factory;
    if (endpoint_is_http(endpoint) || endpoint_needs_quic(endpoint))
        return doh_new(context, endpoint, dialer);
    return stream_transport_new(context, dialer, endpoint_is_secure(endpoint));
}

static struct transport *open_direct(const struct upstream_factory *factory,
                                     const struct transport_context *context,
                                     const struct upstream_spec *spec, struct dialer *dialer)
{
    static const struct transport_factory connections = {.open = open_connection};
    const struct endpoint *endpoint = &spec->endpoint;
    (void)factory;
    if (endpoint->scheme == SCHEME_UDP)
        return downgrade_new(
            udp_transport_new(context, &endpoint->addresses.items[0], endpoint->interface));
    return downgrade_new(transport_by_connections(&connections, context, endpoint, dialer));
}

const struct upstream_factory direct_transports = {.open = open_direct};
