/* The daemon's whole transport to one relay: a pacer, over a hedger, over one link a connection. */
#pragma once

#include "local/resolve/link/link.h"

/* The arguments are those of link_new(). It supplies the settings' `info` itself. */
struct transport *relay_client_new(const struct link_settings *settings,
                                   const struct transport_context *context,
                                   const struct endpoint *endpoint, struct dialer *dialer);
