/* Applies the rules of DNS caching on top of cache.h: how long an answer is fresh, and when it may
 * be served after that (RFC 2308, RFC 8767). Both programs keep their answers in this "store". It
 * is safe to use from any thread.
 *
 * A store has two caches, called "tracks": one for plain queries, and one for queries with DO. Each
 * has its own budget, so large signed answers cannot evict the plain ones. */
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

/* Looks up a client's query. Unless the result is ABSENT, `buffer` has the answer, with its TTLs
 * ready to be sent. */
struct cached store_get(struct store *store, const struct dns_key *key, struct moment moment,
                        struct dns_buffer *buffer);

/* The same, without counting as a query. */
struct cached store_peek(struct store *store, const struct dns_key *key, struct moment moment,
                         struct dns_buffer *buffer);

/* Computes the digest of the key's cached answer, fresh or stale, and leaves that answer in
 * `buffer`. False if there is no such answer, or no memory. */
bool store_digest(struct store *store, const struct dns_key *key, int64_t now_ms,
                  struct dns_buffer *buffer, uint64_t *digest);

/* For when a relay replies that the answer with `digest` is unchanged. Returns the cached answer,
 * in `buffer` and with `lifetime_s` as its TTLs, but does not store it again. NULL if the cached
 * answer has gone or changed since the digest was sent. */
struct dns_answer *store_find_confirmed(struct store *store, const struct dns_key *key,
                                        uint64_t digest, uint32_t lifetime_s, int64_t now_ms,
                                        struct dns_buffer *buffer);

/* How long the key's answer is still fresh, rounded up. 0 if it has none. */
uint32_t store_seconds_left(struct store *store, const struct dns_key *key, int64_t now_ms);

/* Brings the answer's TTLs within the configured limits, and caches the answer in place of the
 * key's old one. Returns how many seconds it is fresh, or 0 if it is stale or may not be cached.
 * These answers are treated differently:
 *
 *   - A failure is not cached. It removes the old answer only if it says that the name is filtered.
 *   - A stale answer is cached only if the key has no answer yet.
 *   - An answer with a TTL of 0, or a denial without an SOA, may not be cached. It removes the old
 *     answer, unless the two have the same digest. */
uint32_t store_put(struct store *store, const struct dns_key *key, struct dns_answer *answer,
                   struct moment moment);

/* Puts back a saved answer with the age that it had. The TTL limits may have changed since it was
 * saved. False if the answer is too old, or is a failure. */
bool store_restore(struct store *store, struct cache_item *item, int64_t now_ms);

/* cache_revoke() on both tracks. */
void store_revoke(struct store *store, enum revoke_scope scope, int64_t now_ms);

/* The position of store_visit(), which does what cache_visit() does, for one track after the
 * other. */
struct store_cursor {
    enum track track;
    struct cache_cursor within;
};

bool store_visit(struct store *store, struct store_cursor *cursor, cache_visitor *visitor,
                 void *context);
