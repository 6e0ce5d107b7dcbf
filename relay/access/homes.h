/* Records what each home has done since the relay started, and which homes were seen last. It has
 * no lock of its own: access.c holds one around every call that touches a home which other
 * threads can reach. */
#pragma once

#include "common/base/bucket.h"
#include "common/base/containers/list.h"
#include "common/service/token_file.h"

#include <jansson.h>

enum {
    HOMES_LISTED_MAX = 200
};

struct home_counts {
    uint64_t queries;
    uint64_t limited;  /* Queries that the relay refused as over the allowance. */
    uint64_t dropped;  /* Queries that the daemon says it dropped to keep within the allowance. */
    uint64_t overhead; /* Probes and chain fetches, which spend the allowance too. */
};

/* The open connections that have shown one token. Each of them points here, so it lasts until the
 * last has closed, even if the token and the home are gone by then. */
struct token_connections {
    struct home *home; /* NULL once the token is revoked or replaced. */
    unsigned count;
};

/* A home, with its counts and its allowance, outlasts a reload if the token file still has its
 * name. */
struct home {
    struct list by_activity;               /* In no list until it is seen. */
    struct list among_connected;           /* In no list unless it is connected. */
    struct token_connections *connections; /* Of its present token, or NULL if there are none. */
    struct bucket allowance;
    struct home_counts counts;
    int64_t seen_at_ms;
    int64_t throttled_at_ms; /* When a query was last limited or dropped. */
    int64_t told_at_ms;      /* When it was last told that there is news. */
    uint32_t told_edition;
    uint32_t learned_edition;
    unsigned tokens; /* One, or two while a reload holds the old and the new roster. */
    char name[HOME_NAME_CAPACITY];
};

/* A home is "seen" when it makes a request with a valid token. It is "connected" while it has an
 * open connection and was seen within the last minute. An open connection alone proves nothing: a
 * router that loses its power does not close its connections, and a proxy in between may answer
 * TCP's keepalives for it. */
struct homes {
    struct list by_activity; /* Those that have been seen, the latest last. */
    struct list connected;   /* In the same order. */
    size_t connected_count;
    uint32_t announcement; /* The number of the relay's announcement, or 0. */
    uint32_t edition;      /* Counts its changes, since an earlier number may come back. */
    size_t learned_count;
};

void homes_init(struct homes *homes);

/* The new home has no token yet. NULL if there is no memory. */
struct home *home_new(const char *name);

static inline bool home_was_seen(const struct home *home)
{
    return !list_is_empty(&home->by_activity);
}

/* Notes that the home, which must have a token, was seen now. */
void homes_see(struct homes *homes, struct home *home, int64_t now_ms);

/* Brings `connected` and its count up to date. */
void homes_expire(struct homes *homes, int64_t now_ms);

/* Counts one more connection, and returns what homes_drop_connection() takes when that closes.
 * NULL, with nothing counted, if there is no memory. */
struct token_connections *home_add_connection(struct home *home);
void homes_drop_connection(struct homes *homes, struct token_connections *connections);

/* Stops counting the home's open connections as its own, as when their token is revoked. */
void homes_disown_connections(struct homes *homes, struct home *home);

/* Frees the home if that was its last token. */
void homes_drop_token(struct homes *homes, struct home *home);

/* No home has learned an announcement with a new number. */
void homes_announce(struct homes *homes, uint32_t announcement);
void homes_note_learned(struct homes *homes, struct home *home, uint32_t announcement);

/* Whether to tell the home now that there is an announcement which it has not confirmed. */
bool homes_take_news(const struct homes *homes, struct home *home, int64_t now_ms);

/* Copies of homes, so that they can be shown without holding the lock. */
struct home_listing {
    uint32_t edition; /* Of the announcement, or 0 if there is none. */
    size_t count;
    struct listed_home {
        struct home home; /* Its pointers must not be followed. */
        unsigned connections;
        bool was_seen;
        bool is_connected;
    } items[HOMES_LISTED_MAX];
};

/* False, with nothing added, if the listing is full. */
bool home_listing_add(struct home_listing *listing, const struct home *home);

/* Adds as many homes as fit, starting with the one that was seen last. */
void homes_list_latest(const struct homes *homes, struct home_listing *listing);

/* An array, or NULL if there is no memory. */
json_t *home_listing_status(const struct home_listing *listing, int64_t now_ms);
