/* DNS over UDP, from a random port with a random ID (RFC 5452), and by TCP after truncation. */
#pragma once

#include "common/upstream/transport.h"

/* `context` and `interface`, which is empty for any, must outlive it; `server` is copied. NULL if
 * there is no memory. */
struct transport *udp_transport_new(const struct transport_context *context,
                                    const struct address *server, const char *interface);
