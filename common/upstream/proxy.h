/* Describes the proxy through which a program reaches its servers, as the `proxy` option gives it.
 */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/endpoint.h"

/* Zeros stand for none. */
struct proxy {
    struct tunnel_settings tunnel;
    struct endpoint server;
};

extern const struct option_type option_proxy; /* struct proxy */

static inline bool proxy_is_set(const struct proxy *proxy)
{
    return proxy->tunnel.kind != TUNNEL_NONE;
}

/* Makes `dialer` reach `endpoint` through the proxy, so that the addresses which the dialer needs
 * are the proxy's. Both must outlive the dialer. Does nothing if `proxy` is NULL. */
void proxy_take_dialer(const struct proxy *proxy, const struct endpoint *endpoint,
                       struct dialer *dialer);
