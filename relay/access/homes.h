/* What is known of each home since the start, and which were seen last. The owner locks. */
#pragma once

#include "common/base/containers/list.h"
#include "common/service/token_file.h"

#include <jansson.h>

enum {
    HOMES_LISTED_MAX = 200
};

/* All zeros is a full allowance. */
struct allowance {
    int64_t spent_milli; /* Thousandths of a query. */
    int64_t at_ms;
};

struct home_counts {
    uint64_t queries;
    uint64_t limited;
};

/* It outlasts a reload, and after its last token it stays until its connections have closed. */
struct home {
    struct list by_activity; /* In no list until it is seen. */
    struct allowance allowance;
    struct home_counts counts;
    int64_t seen_at_ms;
    int64_t limited_at_ms;
    unsigned tokens; /* Two while a reload has both the old and the new ones. */
    unsigned connections;
    char name[HOME_NAME_CAPACITY];
};

struct homes {
    struct list by_activity; /* Those with a token that have been seen, the latest last. */
    size_t connected;        /* Those with a token and a connection. */
};

/* It has no token yet. NULL if there is no memory. */
struct home *home_new(const char *name);

static inline bool home_was_seen(const struct home *home)
{
    return !list_is_empty(&home->by_activity);
}

/* These two are for a home that has a token. */
void homes_see(struct homes *homes, struct home *home, int64_t now_ms);
void homes_add_connection(struct homes *homes, struct home *home);

/* These two free the home if nothing is left of it. */
void homes_drop_connection(struct homes *homes, struct home *home, int64_t now_ms);
void homes_drop_token(struct homes *homes, struct home *home);

/* Copies, so that they can be shown without the lock. */
struct home_listing {
    size_t count;
    struct listed_home {
        struct home home;
        bool was_seen;
    } items[HOMES_LISTED_MAX];
};

/* False, with nothing added, if the listing is full. */
bool home_listing_add(struct home_listing *listing, const struct home *home);

/* Adds as many as fit, the one that was seen last first. */
void homes_list_latest(const struct homes *homes, struct home_listing *listing);

/* An array, or NULL if there is no memory. */
json_t *home_listing_status(const struct home_listing *listing, int64_t now_ms);
