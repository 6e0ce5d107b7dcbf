/* Caches answers by key, within a memory budget. It is safe to use from any thread: the keys are
 * spread over up to 64 "shards", each a small cache with its own lock and its part of the budget.
 *
 * An entry is fresh for its lifetime, stale for `keep_stale_ms` after that, and then dead. The
 * store (store.h) decides when a stale entry may be served.
 *
 * The cache also reports which popular entries are about to expire, so that the daemon can fetch
 * them again before a client has to wait. That is a "refresh". */
#pragma once

#include "common/dns/answer.h"

/* When an entry deserves a refresh before it expires. */
struct refresh_policy {
    /* How long before expiry, capped at a third of the entry's lifetime. 0 for no refreshes. */
    int64_t ahead_ms;
    size_t popularity; /* The hits needed for a refresh, up to 255. */
    int64_t decay_ms;  /* A longer pause between hits forgets the earlier ones. 0 for never. */
};

struct cache_settings {
    size_t max_bytes;
    size_t max_entries; /* 0 for no limit. */
    int64_t keep_stale_ms;
    struct refresh_policy refresh;
    /* Entries do not store DO. The keys that this cache reports get this value for it. */
    bool holds_dnssec;
};

struct cache_life {
    int64_t stored_at_ms;
    uint32_t lifetime_s;
};

static inline int64_t cache_life_ends_ms(struct cache_life life)
{
    return life.stored_at_ms + (int64_t)life.lifetime_s * 1000;
}

enum {
    /* Once an entry has this many hits, and at least `popularity`, it counts only one hit a
     * second. */
    CACHE_EXACT_HITS = 10
};

struct cache_facts {
    struct cache_life life;
    unsigned hits;
    bool became_popular;       /* This hit gave the entry a refresh deadline. */
    bool is_first_in_a_second; /* No earlier hit came in this second of the entry's life. */
};

struct cache_stats {
    uint64_t hits;
    uint64_t misses; /* Look-ups that found nothing fresh. */
    uint64_t stale_answers;
    /* Hits that would have been misses if the entry had not been refreshed before it expired. Each
     * refresh counts once at most. */
    uint64_t saved_waits;
    uint64_t evictions;
    /* How often a domain that holds too much of a shard was kept from evicting another domain's
     * entry. */
    uint64_t shieldings;
    uint64_t entries;
    uint64_t bytes;
};

struct cache;

/* `settings` is copied. NULL if there is no memory or no random key. */
struct cache *cache_new(const struct cache_settings *settings);
void cache_free(struct cache *cache);

/* Copies the answer, fresh or stale, into `buffer`, with its TTLs as they were stored. A key with
 * CD also finds an answer that was fetched without. */
bool cache_get(struct cache *cache, const struct dns_key *key, int64_t now_ms,
               struct dns_buffer *buffer, struct cache_facts *facts);

/* The same, but it counts no hit or miss, and does not delay the entry's eviction. `buffer` may be
 * NULL. */
bool cache_peek(struct cache *cache, const struct dns_key *key, int64_t now_ms,
                struct dns_buffer *buffer, struct cache_facts *facts);

/* Where the entry for a key would be. */
struct cache_place {
    struct shard *shard;
    uint32_t hash;
};

/* A look-up waits for memory twice: for its bucket, and then for its entry. A caller with several
 * keys can overlap those waits. It calls cache_prefetch_bucket() for every key, then
 * cache_prefetch_entry() for every key, and only then looks the keys up. */
struct cache_place cache_prefetch_bucket(struct cache *cache, const struct dns_key *key);
void cache_prefetch_entry(struct cache_place place);

/* Stores a copy of the answer in place of the key's old one. If there is no memory, the old answer
 * stays. */
void cache_put(struct cache *cache, const struct dns_key *key, const struct dns_answer *answer,
               struct cache_life life, int64_t now_ms);

/* Removes the key's answers, whether they were fetched with CD or without. */
void cache_remove(struct cache *cache, const struct dns_key *key);

/* Removes only the answer that was fetched with CD, and so is not validated. The key must have
 * CD. */
void cache_remove_unchecked(struct cache *cache, const struct dns_key *key);

enum revoke_scope {
    REVOKE_PROVISIONAL,
    REVOKE_ALL,
    REVOKE_SCOPES,
};

/* Makes the answers that were stored up to `now_ms` dead: all of them, or only those with
 * `is_provisional`. This is quick, because it only notes the time, and the entries are freed
 * later. */
void cache_revoke(struct cache *cache, enum revoke_scope scope, int64_t now_ms);

void cache_count_stale_answer(struct cache *cache);
struct cache_stats cache_stats(struct cache *cache);

/* A count that rises whenever an answer is stored or removed, but not for eviction or expiry. */
uint64_t cache_changes(struct cache *cache);

/* Frees a bounded number of dead entries. True if more are waiting. */
bool cache_sweep(struct cache *cache, int64_t now_ms);

/* No refresh is due before this. */
int64_t cache_next_refresh_ms(struct cache *cache);

/* Called under a shard's lock, so it must be quick and must not use the cache. */
typedef void cache_due_callback(void *context, const struct dns_key *key);

/* Reports up to `limit` entries that are due for a refresh, the most urgent first and each once.
 * Returns how many. */
size_t cache_take_due(struct cache *cache, int64_t now_ms, size_t limit,
                      cache_due_callback *callback, void *context);

struct cache_item {
    struct dns_key key;
    struct dns_answer answer;
    struct cache_life life;
};

/* Called under a shard's lock too. `item` is valid only during the call. Returning false removes
 * the entry. */
typedef bool cache_visitor(void *context, const struct cache_item *item);

/* Starts as zeros. */
struct cache_cursor {
    size_t shard;
    size_t run;
};

/* Visits the next few dozen entries, and is false when there are no more. An entry that stays in
 * the cache throughout is visited at least once. */
bool cache_visit(struct cache *cache, struct cache_cursor *cursor, cache_visitor *visitor,
                 void *context);
