/* Holds one shard of a cache: the entries whose keys hash to it, in a hash table with its own lock,
 * memory budget and order of eviction. Only this folder and cache.c use it.
 *
 * The caller holds `lock`. A pointer to an entry is valid only until the caller releases the lock,
 * or stores another entry.
 *
 * One domain cannot flush the cache. A domain that holds more than an eighth of a full shard can
 * displace only its own entries, or those of a domain that holds at least as much. */
#pragma once

#include "common/cache/shard/deadlines.h"
#include "common/cache/shard/segments.h"
#include "common/cache/shard/shard_lock.h"
#include "common/cache/shard/shares.h"

#include <stdalign.h>

enum {
    RUN_BUCKETS = 32 /* The length of a run of buckets that share a deadline. */
};

struct shard {
    alignas(64) struct shard_lock lock; /* No two shards share a line of the CPU's cache. */
    entry_link *buckets;
    size_t bucket_count;
    struct arena arena;
    struct cache_stats stats;
    struct segments segments;
    struct deadlines deaths;
    struct deadlines refreshes;
    struct shares shares;
    uint64_t changes;
    /* Entries that were stored up to this time are dead (see cache_revoke()). */
    int64_t revoked_at_ms[REVOKE_SCOPES];
    struct cache_settings settings; /* With this shard's part of the budget. */
};

/* `shard` must start as zeros. Call shard_release() even if this fails. */
bool shard_init(struct shard *shard, const struct cache_settings *settings,
                const struct hash_key *secret);
void shard_release(struct shard *shard);

/* For these four functions a read lock is enough. shard_match() gives the best entry for a client
 * with this key, or NULL. shard_is_hot() says whether the entry is fresh, popular, and was already
 * hit in this second, so that one more hit need not be recorded in it. */
struct entry *shard_match(const struct shard *shard, const struct dns_key *key, uint32_t hash);
bool shard_is_hot(const struct shard *shard, const struct entry *entry, int64_t now_ms);
void shard_prefetch_bucket(const struct shard *shard, uint32_t hash);
void shard_prefetch_entry(const struct shard *shard, uint32_t hash);

/* The best match, unless it is dead. */
struct entry *shard_find(struct shard *shard, const struct dns_key *key, uint32_t hash,
                         int64_t now_ms);

/* Records a hit, and fills in what `facts` says about hits. */
void shard_touch(struct shard *shard, struct entry *entry, int64_t now_ms,
                 struct cache_facts *facts);

/* Stores the draft in place of its key's old answer, unless no room can be made. The result does
 * not say whether the draft was stored. It is false only if the key's domain holds too much of the
 * shard, and was kept from evicting another domain's entry. */
bool shard_put(struct shard *shard, const struct entry_draft *draft, int64_t now_ms);

void shard_remove(struct shard *shard, const struct dns_key *key, uint32_t hash);

/* Calls `keep` for each entry in one run of buckets, and drops the entries for which it is
 * false. */
void shard_filter_run(struct shard *shard, size_t run,
                      bool (*keep)(struct shard *shard, struct entry *entry, void *context),
                      void *context);

/* Drops the dead entries in the run of buckets with the earliest deadline. False if no deadline has
 * come. */
bool shard_reap(struct shard *shard, int64_t now_ms);
