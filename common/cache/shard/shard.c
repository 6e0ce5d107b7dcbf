/* Finds, stores, expires and evicts the entries of one shard. */
#include "common/cache/shard/shard.h"

#include "common/cache/shard/aging.h"

#include <stdlib.h>

enum {
    BYTES_MAX = 1 << 30, /* Keeps the arena, holes included, within reach of a 32-bit link. */
    USUAL_BLOCK_SIZE = 88,
    REAPS_PER_PUT = 8,
    SKIPS_PER_PUT = 32,
    /* TTLs are whole seconds, so the same expiry can come back this much later. */
    ROUNDING_MS = SECOND_MS,
};

static entry_link *bucket_of(const struct shard *shard, uint32_t hash)
{
    return &shard->buckets[hash & (shard->bucket_count - 1)];
}

static size_t run_of(const struct shard *shard, const struct entry *entry)
{
    return (entry->hash & (shard->bucket_count - 1)) / RUN_BUCKETS;
}

static struct entry *entry_at(const struct shard *shard, entry_link link)
{
    return arena_entry(&shard->arena, link);
}

static uint32_t *share_of(struct shard *shard, const struct entry *entry)
{
    return shares_of(&shard->shares, entry->wire + DNS_HEADER_SIZE);
}

static void insert_in_table(struct shard *shard, struct entry *entry)
{
    entry_link *bucket = bucket_of(shard, entry->hash);
    entry->next = *bucket;
    *bucket = arena_link(&shard->arena, entry);
    deadlines_lower(&shard->deaths, run_of(shard, entry), dies_at_ms(shard, entry));
    deadlines_lower(&shard->refreshes, run_of(shard, entry), refresh_at_ms(shard, entry));
}

/* If there is no memory the table stays as it is, and only gets slower. */
static bool resize(struct shard *shard, size_t bucket_count)
{
    entry_link *buckets = calloc(bucket_count, sizeof *buckets);
    struct deadlines deaths = {0};
    struct deadlines refreshes = {0};
    if (!buckets || !deadlines_init(&deaths, bucket_count / RUN_BUCKETS) ||
        !deadlines_init(&refreshes, bucket_count / RUN_BUCKETS)) {
        deadlines_release(&deaths);
        free(buckets);
        return false;
    }
    entry_link *old_buckets = shard->buckets;
    size_t old_count = shard->bucket_count;
    deadlines_release(&shard->deaths);
    deadlines_release(&shard->refreshes);
    shard->buckets = buckets;
    shard->bucket_count = bucket_count;
    shard->deaths = deaths;
    shard->refreshes = refreshes;
    for (size_t i = 0; i < old_count; i++) {
        for (entry_link link = old_buckets[i], next; link; link = next) {
            next = entry_at(shard, link)->next;
            insert_in_table(shard, entry_at(shard, link));
        }
    }
    free(old_buckets);
    return true;
}

bool shard_init(struct shard *shard, const struct cache_settings *settings,
                const struct hash_key *secret)
{
    shard->shares.secret = *secret;
    shard->lock = SHARD_LOCK_INITIAL;
    shard->settings = *settings;
    shard->revoked_at_ms[REVOKE_PROVISIONAL] = shard->revoked_at_ms[REVOKE_ALL] = INT64_MIN;
    if (settings->max_entries == 0)
        shard->settings.max_entries = SIZE_MAX;
    shard->settings.max_bytes = MIN(settings->max_bytes, BYTES_MAX);
    segments_init(&shard->segments, &shard->arena, &shard->settings);
    return resize(shard, RUN_BUCKETS);
}

void shard_release(struct shard *shard)
{
    arena_release(&shard->arena);
    free(shard->buckets);
    deadlines_release(&shard->deaths);
    deadlines_release(&shard->refreshes);
}

/* `slot` is the link in the bucket that leads to the entry. The deadlines are not updated: one that
 * is too early causes one needless scan of its buckets, which corrects it. */
static void drop(struct shard *shard, entry_link *slot)
{
    struct entry *entry = entry_at(shard, *slot);
    size_t weight = entry_weight(entry_block_size(entry));
    *slot = entry->next;
    segments_remove(&shard->segments, entry);
    shard->stats.entries--;
    shard->stats.bytes -= weight;
    *share_of(shard, entry) -= (uint32_t)weight;
    arena_free(&shard->arena, entry);
}

static entry_link *slot_of(const struct shard *shard, const struct entry *entry)
{
    entry_link *slot = bucket_of(shard, entry->hash);
    while (entry_at(shard, *slot) != entry)
        slot = &entry_at(shard, *slot)->next;
    return slot;
}

static void relink(void *context, const struct entry *entry, entry_link to)
{
    struct shard *shard = context;
    *slot_of(shard, entry) = to;
    segments_relink(&shard->segments, entry, to);
}

struct entry *shard_match(const struct shard *shard, const struct dns_key *key, uint32_t hash)
{
    struct entry *best = NULL;
    for (entry_link link = *bucket_of(shard, hash); link; link = entry_at(shard, link)->next) {
        struct entry *entry = entry_at(shard, link);
        if (entry->hash != hash || !entry_matches(entry, key))
            continue;
        if (!key->checking_disabled && !(entry->flags & ENTRY_UNCHECKED))
            return entry;
        if (key->checking_disabled &&
            (!best || entry_stored_at_ms(entry) > entry_stored_at_ms(best)))
            best = entry;
    }
    return best;
}

void shard_prefetch_bucket(const struct shard *shard, uint32_t hash)
{
    __builtin_prefetch(bucket_of(shard, hash));
}

/* The entry's size is not read, since that would stall on the memory being prefetched. A prefetch
 * past its end is harmless. */
void shard_prefetch_entry(const struct shard *shard, uint32_t hash)
{
    entry_link link = *bucket_of(shard, hash);
    if (!link)
        return;
    const uint8_t *block = shard->arena.bytes + link;
    __builtin_prefetch(block);
    __builtin_prefetch(block + USUAL_BLOCK_SIZE / 2);
    __builtin_prefetch(block + USUAL_BLOCK_SIZE - 1);
}

/* The age wraps around after ENTRY_SECONDS_MAX, which only an entry that has long been stale
 * reaches. */
static uint32_t age_s_of(const struct entry *entry, int64_t now_ms)
{
    return (uint32_t)(MAX(now_ms - entry_stored_at_ms(entry), 0) / SECOND_MS) & ENTRY_SECONDS_MAX;
}

bool shard_is_hot(const struct shard *shard, const struct entry *entry, int64_t now_ms)
{
    return entry->hits >= MAX(CACHE_EXACT_HITS, shard->settings.refresh.popularity) &&
           entry->flags & ENTRY_PROTECTED && entry->hit_at_age_s == age_s_of(entry, now_ms) &&
           now_ms < entry_expires_at_ms(entry) && !is_revoked(shard, entry);
}

struct entry *shard_find(struct shard *shard, const struct dns_key *key, uint32_t hash,
                         int64_t now_ms)
{
    struct entry *best = shard_match(shard, key, hash);
    if (!best || (now_ms < dies_at_ms(shard, best) && !is_revoked(shard, best)))
        return best;
    drop(shard, slot_of(shard, best));
    return NULL;
}

/* Counts the first hit that would have been a miss without the refresh that brought this entry. The
 * expiry of the replaced entry is not stored, but it was at most lead_ms() after this entry
 * arrived, so only a hit after that time counts. */
static void count_saved_wait(struct shard *shard, struct entry *entry, int64_t now_ms)
{
    if (entry->flags & ENTRY_CAME_AHEAD &&
        now_ms >= entry_stored_at_ms(entry) + lead_ms(shard, entry) &&
        now_ms < entry_expires_at_ms(entry)) {
        entry->flags &= (uint8_t)~ENTRY_CAME_AHEAD;
        shard->stats.saved_waits++;
    }
}

void shard_touch(struct shard *shard, struct entry *entry, int64_t now_ms,
                 struct cache_facts *facts)
{
    segments_protect(&shard->segments, entry);
    count_saved_wait(shard, entry, now_ms);
    uint32_t age_s = age_s_of(entry, now_ms);
    facts->is_first_in_a_second = entry->hits == 0 || age_s != entry->hit_at_age_s;
    if (hits_have_decayed(shard, entry, now_ms))
        entry->hits = 0;
    entry->hit_at_age_s = age_s & ENTRY_SECONDS_MAX;
    if (entry->hits == UINT8_MAX || ++entry->hits != shard->settings.refresh.popularity)
        return;
    int64_t due_ms = refresh_at_ms(shard, entry);
    deadlines_lower(&shard->refreshes, run_of(shard, entry), due_ms);
    facts->became_popular = due_ms != NEVER;
}

/* An answer fetched without CD replaces the entries with and without CD; one fetched with CD
 * replaces only the CD entry. Returns the latest expiry among those replaced, and adds their flags
 * to `flags`. */
static int64_t displace(struct shard *shard, const struct dns_key *key, uint32_t hash,
                        unsigned *flags)
{
    int64_t expiry_ms = INT64_MIN;
    entry_link *slot = bucket_of(shard, hash);
    while (*slot) {
        struct entry *entry = entry_at(shard, *slot);
        if (entry->hash != hash || !entry_matches(entry, key) ||
            (key->checking_disabled && !(entry->flags & ENTRY_UNCHECKED))) {
            slot = &entry->next;
            continue;
        }
        expiry_ms = MAX(expiry_ms, entry_expires_at_ms(entry));
        *flags |= entry->flags;
        drop(shard, slot);
    }
    shard->changes++;
    return expiry_ms;
}

void shard_remove(struct shard *shard, const struct dns_key *key, uint32_t hash)
{
    displace(shard, key, hash, &(unsigned){0});
}

static bool has_room(const struct shard *shard, size_t weight)
{
    return shard->stats.bytes + weight <= shard->settings.max_bytes &&
           shard->stats.entries < shard->settings.max_entries;
}

/* The oldest entry that a new entry may evict, given that the new entry's domain holds `*share`
 * bytes. NULL once SKIPS_PER_PUT entries have been passed over. Each of those becomes the newest of
 * its segment, so that the next search does not meet it again. */
static struct entry *choose_victim(struct shard *shard, const uint32_t *share, unsigned *skipped)
{
    if (!share_is_excessive(*share, shard->stats.bytes))
        return segments_oldest(&shard->segments);
    for (; *skipped < SKIPS_PER_PUT; ++*skipped) {
        struct entry *oldest = segments_oldest(&shard->segments);
        if (*share_of(shard, oldest) >= *share)
            return oldest;
        segments_renew(&shard->segments, oldest);
    }
    return NULL;
}

static bool make_room(struct shard *shard, size_t weight, const uint32_t *share, int64_t now_ms,
                      unsigned *skipped)
{
    for (int i = 0; i < REAPS_PER_PUT && !has_room(shard, weight); i++) {
        if (!shard_reap(shard, now_ms))
            break;
    }
    while (!has_room(shard, weight)) {
        struct entry *victim = choose_victim(shard, share, skipped);
        if (!victim)
            return false;
        drop(shard, slot_of(shard, victim));
        shard->stats.evictions++;
    }
    return true;
}

bool shard_put(struct shard *shard, const struct entry_draft *draft, int64_t now_ms)
{
    size_t weight = entry_weight(draft->block_size);
    bool can_fit = weight <= shard->settings.max_bytes;
    if (can_fit && !arena_reserve(&shard->arena, draft->block_size))
        return true;
    unsigned old_flags = 0;
    int64_t old_expiry_ms = displace(shard, draft->key, draft->hash, &old_flags);
    uint32_t *share = shares_of(&shard->shares, draft->key->name.wire);
    unsigned skipped = 0;
    if (!can_fit || !make_room(shard, weight, share, now_ms, &skipped))
        return skipped == 0;

    struct entry *entry = arena_take(&shard->arena, draft->block_size, relink, shard);
    entry_write(entry, draft);
    /* The expiry has not moved, so the upstream answered from its cache. A refresh would only get
     * the same copy again. */
    if (old_expiry_ms > now_ms && llabs(entry_expires_at_ms(entry) - old_expiry_ms) <= ROUNDING_MS)
        entry->flags |= ENTRY_REFRESHED;
    else if (old_flags & ENTRY_REFRESHED && old_expiry_ms > now_ms &&
             old_expiry_ms <= now_ms + lead_ms(shard, entry))
        entry->flags |= ENTRY_CAME_AHEAD;
    if (shard->stats.entries >= shard->bucket_count)
        resize(shard, 2 * shard->bucket_count);

    insert_in_table(shard, entry);
    shard->stats.entries++;
    shard->stats.bytes += weight;
    *share += (uint32_t)weight;
    segments_add(&shard->segments, entry);
    if (old_flags & ENTRY_PROTECTED)
        segments_protect(&shard->segments, entry);
    return skipped == 0;
}

void shard_filter_run(struct shard *shard, size_t run,
                      bool (*keep)(struct shard *shard, struct entry *entry, void *context),
                      void *context)
{
    for (size_t i = 0; i < RUN_BUCKETS; i++) {
        entry_link *slot = &shard->buckets[run * RUN_BUCKETS + i];
        while (*slot) {
            if (keep(shard, entry_at(shard, *slot), context))
                slot = &entry_at(shard, *slot)->next;
            else
                drop(shard, slot);
        }
    }
}

struct reaping {
    int64_t now_ms;
    int64_t next_ms; /* The earliest death among what is left. */
};

static bool keep_living(struct shard *shard, struct entry *entry, void *context)
{
    struct reaping *reaping = context;
    if (reaping->now_ms >= dies_at_ms(shard, entry) || is_revoked(shard, entry))
        return false;
    reaping->next_ms = MIN(reaping->next_ms, dies_at_ms(shard, entry));
    return true;
}

bool shard_reap(struct shard *shard, int64_t now_ms)
{
    if (deadlines_earliest_ms(&shard->deaths) > now_ms)
        return false;
    size_t run = deadlines_earliest_run(&shard->deaths);
    struct reaping reaping = {.now_ms = now_ms, .next_ms = NEVER};
    shard_filter_run(shard, run, keep_living, &reaping);
    deadlines_set(&shard->deaths, run, reaping.next_ms);
    return true;
}
