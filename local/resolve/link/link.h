/* The link to one relay: a transport that sends its questions in batches. */
#pragma once

#include "common/batch/tally.h"
#include "common/upstream/transports/factory.h"
#include "local/resolve/link/inventory.h"

#include <jansson.h>

/* What the links to one relay have learned of it. It starts as zeros. */
struct relay_info {
    bool is_known;              /* Its info resource has answered, and given the next seven. */
    size_t max_items;           /* In a batch. */
    int64_t queries_per_second; /* This home's allowance, or 0 for no limit. */
    bool shares_names;          /* It has the feature "same-name". */
    bool takes_cookie;     /* It has the feature "cookie", and nothing on the way has objected. */
    bool takes_drops;      /* It has the feature "dropped". */
    bool takes_references; /* It has the feature "references". */
    bool announces;        /* It has the feature "announcements". */
    bool has_news;         /* Its info is to be read again. The pacer does that. */
    uint32_t announcement; /* The number of the one in its latest info. */
    int64_t heard_at_ms;
    uint32_t unreported_drops; /* The pacer adds to this, and the next batch takes it along. */
    struct recent_pushes recent_pushes;
};

/* Who is told what a relay says of itself. The owner embeds this in a struct of its own. */
struct info_handler {
    /* `info` is valid during the call, which must not touch any transport. */
    void (*hear)(struct info_handler *handler, const struct endpoint *relay, const json_t *info);
    /* The number of the relay's announcement that is safely stored, or 0. */
    uint32_t (*learned)(struct info_handler *handler, const struct endpoint *relay);
};

/* What a link reports to. */
struct link_hooks {
    struct batch_tally *tally;
    struct push_handler *pushes; /* May be NULL if no question wants its chain. */
    struct info_handler *infos;  /* May be NULL. */
};

/* What it points to must outlive the link. */
struct link_settings {
    struct link_config config;
    struct dns_subnet subnet; /* Zeros for none. */
    int64_t timeout_ms;
    struct relay_info *info; /* A greeting fills this in. */
    struct link_hooks hooks;
};

/* `settings` is copied; the other arguments must outlive the link. NULL if there is no memory or
 * descriptor. */
struct transport *link_new(const struct link_settings *settings,
                           const struct transport_context *context, const struct endpoint *endpoint,
                           struct dialer *dialer);
