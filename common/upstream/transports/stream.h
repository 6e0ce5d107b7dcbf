/* A transport for DNS over TCP or TLS, pipelined on one connection (RFC 7766, RFC 7858). */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/transport.h"

/* `context` and `dialer` must outlive it. NULL if there is no memory. */
struct transport *stream_transport_new(const struct transport_context *context,
                                       struct dialer *dialer, bool pads);
