/* Picks the shard for each key, and takes that shard's lock around each operation. */
#include "common/cache/cache.h"

#include "common/base/clock.h"
#include "common/base/counter.h"
#include "common/base/log.h"
#include "common/cache/shard/rounds.h"

#include <stdlib.h>

/* Each shard evicts on its own, so a shard that is too small would evict recently used entries. */
enum {
    SHARDS_MAX = 64,
    SHARD_BYTES_MIN = 256 * 1024,
    SHARD_ENTRIES_MIN = 1024,
    RUNS_PER_SWEEP = 64,
    RUNS_PER_TAKE = 256,
    REPORT_EVERY_MS = 10 * MINUTE_MS,
};

struct cache {
    struct hash_key secret;
    size_t shard_count;
    alignas(64) _Atomic int64_t quiet_until_ms;
    struct {
        alignas(64) counter hits;
        counter misses;
    } unlocked[READER_SLOTS];
    struct shard shards[];
};

static size_t count_shards(const struct cache_settings *settings)
{
    size_t count = SHARDS_MAX;
    while (count > 1 &&
           (settings->max_bytes / count < SHARD_BYTES_MIN ||
            (settings->max_entries > 0 && settings->max_entries / count < SHARD_ENTRIES_MIN)))
        count /= 2;
    return count;
}

struct cache *cache_new(const struct cache_settings *settings)
{
    size_t count = count_shards(settings);
    size_t size = sizeof(struct cache) + count * sizeof(struct shard);
    struct cache *cache = aligned_alloc(alignof(struct cache), size);
    if (!cache)
        return NULL;
    memset(cache, 0, size);

    struct cache_settings part = *settings;
    part.max_bytes /= count;
    part.max_entries /= count;
    bool is_ready = hash_key_draw(&cache->secret);
    while (is_ready && cache->shard_count < count)
        is_ready = shard_init(&cache->shards[cache->shard_count++], &part, &cache->secret);
    if (is_ready)
        return cache;
    cache_free(cache);
    return NULL;
}

void cache_free(struct cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < cache->shard_count; i++)
        shard_release(&cache->shards[i]);
    free(cache);
}

static struct shard *lock(struct cache *cache, size_t index)
{
    shard_lock_acquire(&cache->shards[index].lock);
    return &cache->shards[index];
}

static void unlock(struct shard *shard)
{
    shard_lock_release(&shard->lock);
}

/* The hash's high half picks the shard, and its low half the bucket. */
static size_t locate(const struct cache *cache, const struct dns_key *key, uint32_t *hash)
{
    uint64_t whole = dns_key_hash(key, &cache->secret);
    *hash = (uint32_t)whole;
    return (size_t)(whole >> 32) & (cache->shard_count - 1);
}

static struct shard *lock_for(struct cache *cache, const struct dns_key *key, uint32_t *hash)
{
    return lock(cache, locate(cache, key, hash));
}

static void copy_out(struct entry *entry, struct dns_buffer *buffer, struct cache_facts *facts)
{
    facts->life = entry_life(entry);
    facts->hits = entry->hits;
    if (!buffer)
        return;
    entry_read_answer(entry, &buffer->answer);
    buffer->answer.wire = memcpy(buffer->room, entry->wire, entry->size);
}

bool cache_get(struct cache *cache, const struct dns_key *key, int64_t now_ms,
               struct dns_buffer *buffer, struct cache_facts *facts)
{
    *facts = (struct cache_facts){0};
    uint32_t hash;
    size_t index = locate(cache, key, &hash);
    struct shard *shard = &cache->shards[index];
    unsigned slot;
    if (shard_lock_try_read(&shard->lock, &slot)) {
        struct entry *match = shard_match(shard, key, hash);
        bool is_hot = match && shard_is_hot(shard, match, now_ms);
        if (is_hot)
            copy_out(match, buffer, facts);
        shard_lock_end_read(slot);
        if (is_hot || !match) {
            counter_add(is_hot ? &cache->unlocked[slot].hits : &cache->unlocked[slot].misses, 1);
            return is_hot;
        }
    }

    struct entry *entry = shard_find(lock(cache, index), key, hash, now_ms);
    if (entry) {
        shard_touch(shard, entry, now_ms, facts);
        copy_out(entry, buffer, facts);
    }
    if (entry && now_ms < entry_expires_at_ms(entry))
        shard->stats.hits++;
    else
        shard->stats.misses++;
    unlock(shard);
    return entry != NULL;
}

bool cache_peek(struct cache *cache, const struct dns_key *key, int64_t now_ms,
                struct dns_buffer *buffer, struct cache_facts *facts)
{
    *facts = (struct cache_facts){0};
    uint32_t hash;
    struct shard *shard = lock_for(cache, key, &hash);
    struct entry *entry = shard_find(shard, key, hash, now_ms);
    if (entry)
        copy_out(entry, buffer, facts);
    unlock(shard);
    return entry != NULL;
}

static void prefetch(struct cache_place place,
                     void (*step)(const struct shard *shard, uint32_t hash))
{
    unsigned slot;
    if (!shard_lock_try_read(&place.shard->lock, &slot))
        return;
    step(place.shard, place.hash);
    shard_lock_end_read(slot);
}

struct cache_place cache_prefetch_bucket(struct cache *cache, const struct dns_key *key)
{
    struct cache_place place;
    place.shard = &cache->shards[locate(cache, key, &place.hash)];
    prefetch(place, shard_prefetch_bucket);
    return place;
}

void cache_prefetch_entry(struct cache_place place)
{
    prefetch(place, shard_prefetch_entry);
}

static void report_crowding(struct cache *cache, const struct dns_name *name, int64_t now_ms)
{
    if (now_ms < cache->quiet_until_ms)
        return;
    cache->quiet_until_ms = now_ms + REPORT_EVERY_MS;
    struct dns_name domain = dns_name_suffix(name, shares_domain_at(name->wire));
    log_warn("domain_floods_cache", "domain", dns_name_text(&domain).text, "effect",
             "its names now displace only each other");
}

void cache_put(struct cache *cache, const struct dns_key *key, const struct dns_answer *answer,
               struct cache_life life, int64_t now_ms)
{
    struct entry_draft draft;
    entry_draft_init(&draft, key, answer, life);
    struct shard *shard = lock_for(cache, key, &draft.hash);
    bool is_crowding = !shard_put(shard, &draft, now_ms);
    shard->stats.shieldings += is_crowding;
    unlock(shard);
    if (is_crowding)
        report_crowding(cache, &key->name, now_ms);
}

static void remove_displaced(struct cache *cache, const struct dns_key *key)
{
    uint32_t hash;
    struct shard *shard = lock_for(cache, key, &hash);
    shard_remove(shard, key, hash);
    unlock(shard);
}

/* Removing by a key without CD takes out both the entry with CD and the one without. */
void cache_remove(struct cache *cache, const struct dns_key *key)
{
    struct dns_key checked = *key;
    checked.checking_disabled = false;
    remove_displaced(cache, &checked);
}

void cache_remove_unchecked(struct cache *cache, const struct dns_key *key)
{
    remove_displaced(cache, key);
}

void cache_revoke(struct cache *cache, enum revoke_scope scope, int64_t now_ms)
{
    for (size_t i = 0; i < cache->shard_count; i++) {
        struct shard *shard = lock(cache, i);
        shard->revoked_at_ms[REVOKE_PROVISIONAL] = shard->revoked_at_ms[scope] = now_ms;
        shard->changes += scope == REVOKE_ALL;
        unlock(shard);
    }
}

void cache_count_stale_answer(struct cache *cache)
{
    struct shard *shard = lock(cache, 0);
    shard->stats.stale_answers++;
    unlock(shard);
}

struct cache_stats cache_stats(struct cache *cache)
{
    struct cache_stats total = {0};
    for (size_t i = 0; i < READER_SLOTS; i++) {
        total.hits += cache->unlocked[i].hits;
        total.misses += cache->unlocked[i].misses;
    }
    for (size_t i = 0; i < cache->shard_count; i++) {
        struct shard *shard = lock(cache, i);
        total.hits += shard->stats.hits;
        total.misses += shard->stats.misses;
        total.stale_answers += shard->stats.stale_answers;
        total.saved_waits += shard->stats.saved_waits;
        total.evictions += shard->stats.evictions;
        total.shieldings += shard->stats.shieldings;
        total.entries += shard->stats.entries;
        total.bytes += shard->stats.bytes;
        unlock(shard);
    }
    return total;
}

uint64_t cache_changes(struct cache *cache)
{
    uint64_t changes = 0;
    for (size_t i = 0; i < cache->shard_count; i++) {
        struct shard *shard = lock(cache, i);
        changes += shard->changes;
        unlock(shard);
    }
    return changes;
}

bool cache_sweep(struct cache *cache, int64_t now_ms)
{
    size_t budget = RUNS_PER_SWEEP;
    for (size_t i = 0; i < cache->shard_count; i++) {
        struct shard *shard = lock(cache, i);
        while (budget > 0 && shard_reap(shard, now_ms))
            budget--;
        unlock(shard);
    }
    return budget == 0;
}

static size_t most_urgent_shard(struct cache *cache, int64_t *due_ms)
{
    size_t urgent = 0;
    *due_ms = NEVER;
    for (size_t i = 0; i < cache->shard_count; i++) {
        struct shard *shard = lock(cache, i);
        if (deadlines_earliest_ms(&shard->refreshes) < *due_ms) {
            *due_ms = deadlines_earliest_ms(&shard->refreshes);
            urgent = i;
        }
        unlock(shard);
    }
    return urgent;
}

int64_t cache_next_refresh_ms(struct cache *cache)
{
    int64_t due_ms;
    most_urgent_shard(cache, &due_ms);
    return due_ms;
}

size_t cache_take_due(struct cache *cache, int64_t now_ms, size_t limit,
                      cache_due_callback *callback, void *context)
{
    size_t left = limit;
    bool has_more = true;
    for (int i = 0; i < RUNS_PER_TAKE && has_more && left > 0; i++) {
        int64_t due_ms;
        struct shard *shard = lock(cache, most_urgent_shard(cache, &due_ms));
        has_more = rounds_take_due(shard, now_ms, &left, callback, context);
        unlock(shard);
    }
    return limit - left;
}

bool cache_visit(struct cache *cache, struct cache_cursor *cursor, cache_visitor *visitor,
                 void *context)
{
    if (cursor->shard == cache->shard_count)
        return false;
    struct shard *shard = lock(cache, cursor->shard);
    if (!rounds_visit(shard, cursor->run++, visitor, context))
        *cursor = (struct cache_cursor){.shard = cursor->shard + 1};
    unlock(shard);
    return true;
}
