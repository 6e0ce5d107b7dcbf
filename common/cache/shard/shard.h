/* One part of a cache: a hash table of entries, in an order of eviction. The caller holds `lock`,
 * and a pointer to an entry is valid only until it releases that, or puts another entry.
 *
 * A domain that holds more than its share of a full shard can displace only its own entries, or
 * those of a domain that holds still more. */
#pragma once

#include "common/cache/shard/deadlines.h"
#include "common/cache/shard/segments.h"
#include "common/cache/shard/shard_lock.h"
#include "common/cache/shard/shares.h"

#include <stdalign.h>

enum {
    GROUP_BUCKETS = 32 /* The buckets that share a deadline. */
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
    int64_t revoked_at_ms[REVOKE_SCOPES]; /* Entries that were stored until then are dead. */
    struct cache_settings settings;       /* With this shard's part of the budget. */
};

/* On a zeroed shard. It is to be released even if this fails. */
bool shard_init(struct shard *shard, const struct cache_settings *settings,
                const struct hash_key *secret);
void shard_release(struct shard *shard);

/* For these four a read lock is enough. The first gives the best entry for a client with this key,
 * or NULL. The second says whether the entry is fresh, popular, and was hit in this second already,
 * so that one more hit needs no write. */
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

/* Stores the draft in place of what its key had, unless no room can be made. False if the key's
 * domain is over its share, and was kept from evicting another domain's entry. */
bool shard_put(struct shard *shard, const struct entry_draft *draft, int64_t now_ms);

void shard_remove(struct shard *shard, const struct dns_key *key, uint32_t hash);

/* Calls `keep` for each entry of a group, and drops those that it turns down. */
void shard_filter_group(struct shard *shard, size_t group,
                        bool (*keep)(struct shard *shard, struct entry *entry, void *context),
                        void *context);

/* Drops what is dead in one group, and is false if no group has come due. */
bool shard_reap(struct shard *shard, int64_t now_ms);
