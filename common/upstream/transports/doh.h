/* DNS over HTTPS (RFC 8484). */
#pragma once

#include "common/http/client/client.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

/* The arguments must outlive it. NULL if there is no memory. */
struct transport *doh_new(const struct transport_context *context, const struct endpoint *endpoint,
                          struct dialer *dialer);

/* What an HTTP response means if it is not status 200 with `media_type`; otherwise an outcome
 * without a reason. The reason is kept in `text`. */
struct outcome outcome_of_http_head(const struct http_head *head, const char *media_type,
                                    struct error *text);

static inline enum outcome_kind outcome_of_http_ending(enum http_ending ending)
{
    return ending == HTTP_UNREACHABLE ? OUTCOME_UNREACHABLE : OUTCOME_LOST;
}
