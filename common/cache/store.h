/* The two cache tracks, and the rules for how long an answer is fresh and when it may be served
 * after that (RFC 2308, RFC 8767). Safe to use from any thread. */
#pragma once

#include "common/base/clock.h"
#include "common/cache/cache.h"

enum {
    STALE_TTL_S = 30
}; /* RFC 8767 section 4 */

#define DNSSEC_CACHE_AUTOMATIC SIZE_MAX

struct store_settings {
    size_t cache_bytes;
    size_t cache_entries;
    size_t dnssec_cache_bytes;
    int64_t min_ttl_ms;
    int64_t max_ttl_ms;
    int64_t negative_ttl_ms;
    int64_t stale_instant_ms;
    int64_t stale_max_ms;
    struct refresh_policy refresh;
};

enum track {
    TRACK_MAIN,
    TRACK_DNSSEC,
    TRACKS,
};

/* From best to worst. */
enum freshness {
    FRESH,
    STALE_INSTANT,   /* Serve it now, and refresh it in the background. */
    STALE_IF_SLOW,   /* Ask first, and serve it if that takes long or fails. */
    STALE_IF_FAILED, /* Its signatures have expired; serve it only if asking fails. */
    ABSENT,
};

struct cached {
    enum freshness freshness;
    uint32_t remaining_s; /* 0 unless fresh. */
    struct cache_facts facts;
};

struct store;

/* `settings` is copied. NULL if there is no memory or no random key. */
struct store *store_new(const struct store_settings *settings);
void store_free(struct store *store);

struct cache *store_track(struct store *store, enum track track);
struct cache *store_track_of(struct store *store, const struct dns_key *key);

/* Looks up a client's query. Unless it is absent, `buffer` has the answer, ready to be sent. */
struct cached store_get(struct store *store, const struct dns_key *key, struct moment moment,
                        struct dns_buffer *buffer);

/* The same, without counting as a query. */
struct cached store_peek(struct store *store, const struct dns_key *key, struct moment moment,
                         struct dns_buffer *buffer);

/* The digest of the key's answer, fresh or stale, which is left in `buffer`. False if it has none.
 */
bool store_digest(struct store *store, const struct dns_key *key, int64_t now_ms,
                  struct dns_buffer *buffer, uint64_t *digest);

/* The answer whose digest a relay has confirmed, in `buffer` and with its new lifetime. It is not
 * stored again. NULL if it has gone or changed since. */
struct dns_answer *store_find_confirmed(struct store *store, const struct dns_key *key,
                                        uint64_t digest, uint32_t lifetime_s, int64_t now_ms,
                                        struct dns_buffer *buffer);

/* How long the key's answer is still fresh, rounded up. 0 if it has none. */
uint32_t store_seconds_left(struct store *store, const struct dns_key *key, int64_t now_ms);

/* Brings the answer's TTLs within the limits, and keeps it if it may be kept. A failure changes
 * nothing, unless it says that the name is filtered, which removes it. A stale answer is kept only
 * if the key has none. Any other answer displaces the old one, unless it may not be kept and says
 * the same. Returns how long it is fresh, or 0 if it is not or may not be kept. */
uint32_t store_put(struct store *store, const struct dns_key *key, struct dns_answer *answer,
                   struct moment moment);

/* Puts back an answer that was saved, perhaps under other limits, with its old age. False if
 * it is too old, or a failure. */
bool store_restore(struct store *store, struct cache_item *item, int64_t now_ms);

/* cache_revoke() on both tracks. */
void store_revoke(struct store *store, enum revoke_scope scope, int64_t now_ms);

/* Calls the visitor of cache_visit() on both tracks. */
struct store_cursor {
    enum track track;
    struct cache_cursor within;
};

bool store_visit(struct store *store, struct store_cursor *cursor, cache_visitor *visitor,
                 void *context);
