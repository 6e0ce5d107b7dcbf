/* The parts that an upstream is built with. */
#pragma once

#include "common/cache/redirects.h"
#include "common/upstream/client_tls.h"
#include "common/upstream/registry.h"
#include "common/upstream/settings.h"
#include "common/upstream/transport.h"

/* It, and all that it points to, must outlive whatever is built with it. */
struct upstream_context {
    struct transport_context transports;
    const struct upstream_settings *settings;
    struct redirects *redirects;
    struct client_tls *tls;
    struct registry *registry;
};
