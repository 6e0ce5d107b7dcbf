/* The link to one relay: a transport that sends its questions in batches. */
#pragma once

#include "common/batch/tally.h"
#include "common/upstream/transports/factory.h"
#include "local/config/config.h"
#include "local/link/pushes.h"
#include "local/link/relay_info.h"

/* What it points to must outlive the link. */
struct link_settings {
    struct link_config config;
    struct dns_subnet subnet; /* Zeros for none. */
    int64_t timeout_ms;
    struct relay_info *info; /* A greeting fills this in. */
    struct batch_tally *tally;
    struct push_handler *pushes; /* May be NULL if no question wants its chain. */
};

/* `settings` is copied; the other arguments must outlive the link. NULL if there is no memory or
 * descriptor. */
struct transport *link_new(const struct link_settings *settings,
                           const struct transport_context *context, const struct endpoint *endpoint,
                           struct dialer *dialer);
