/* A transport for DNS over UDP, from a random port with a random ID (RFC 5452). After a truncated
 * answer it asks again by TCP. */
#pragma once

#include "common/upstream/transport.h"

/* `context` and `interface` must outlive the transport, but `server` is copied. An empty
 * `interface` means any. NULL if there is no memory. */
struct transport *udp_transport_new(const struct transport_context *context,
                                    const struct address *server, const char *interface);
