/* A transport for DNS over HTTPS (RFC 8484), and for DNS over QUIC, which the HTTP client makes
 * look the same. */
#pragma once

#include "common/http/client/client.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

/* The arguments must outlive it. NULL if there is no memory. */
struct transport *doh_new(const struct transport_context *context, const struct endpoint *endpoint,
                          struct dialer *dialer);

/* Checks that a response has status 200 and `media_type`. If it has, the outcome's `reason` is
 * NULL. Otherwise the outcome describes the failure, and its `reason` points into `text`. */
struct outcome outcome_of_http_head(const struct http_head *head, const struct endpoint *endpoint,
                                    const char *media_type, struct error *text);

/* Keeps the response's Date, as evidence of whether our own clock is behind. */
void note_upstream_date(const struct transport_context *context, const struct endpoint *endpoint,
                        const struct http_head *head);

static inline enum outcome_kind outcome_of_http_ending(enum http_ending ending)
{
    return ending == HTTP_UNREACHABLE ? OUTCOME_UNREACHABLE : OUTCOME_LOST;
}
