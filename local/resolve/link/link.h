/* The link to one relay: a transport that sends its questions in batches. */
#pragma once

#include "common/batch/tally.h"
#include "common/upstream/transports/factory.h"
#include "local/resolve/link/inventory.h"

/* What the links to one relay have learned of it. It starts as zeros. */
struct relay_info {
    bool is_known;              /* Its info resource has answered, and given the next six. */
    size_t max_items;           /* In a batch. */
    int64_t queries_per_second; /* This home's allowance, or 0 for no limit. */
    bool shares_names;          /* It has the feature "same-name". */
    bool takes_cookie;     /* It has the feature "cookie", and nothing on the way has objected. */
    bool takes_drops;      /* It has the feature "dropped". */
    bool takes_references; /* It has the feature "references". */
    uint32_t unreported_drops; /* The pacer adds to this, and the next batch takes it along. */
    struct recent_pushes recent_pushes;
};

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
