/* Finds, orders, expires and evicts entries. */
#include "common/cache/shard.h"

#include "common/base/clock.h"

#include <stdlib.h>

enum {
    GROUP_BUCKETS = 32,
    USUAL_ANSWER_SIZE = 56,
    REAPS_PER_PUT = 8,
    SKIPS_PER_PUT = 32,
    /* TTLs are whole seconds, so the same expiry can come back this much later. */
    ROUNDING_MS = SECOND_MS,
};

static struct entry **bucket_of(const struct shard *shard, uint32_t hash)
{
    return &shard->buckets[hash & (shard->bucket_count - 1)];
}

static size_t group_of(const struct shard *shard, const struct entry *entry)
{
    return (entry->hash & (shard->bucket_count - 1)) / GROUP_BUCKETS;
}

static struct entry *oldest_of(const struct list *segment)
{
    return CONTAINER_OF(segment->next, struct entry, recency);
}

static bool is_revoked(const struct shard *shard, const struct entry *entry)
{
    return entry->stored_at_ms <=
           shard->revoked_at_ms[entry->flags & ENTRY_PROVISIONAL ? REVOKE_PROVISIONAL : REVOKE_ALL];
}

static int64_t dies_at_ms(const struct shard *shard, const struct entry *entry)
{

    return entry_expires_at_ms(entry) + shard->settings.keep_stale_ms;
}

/* How long before it expires a popular entry is refreshed. */
static int64_t lead_ms(const struct shard *shard, const struct entry *entry)
{
    return MIN(shard->settings.refresh.ahead_ms, (int64_t)entry->lifetime_s * SECOND_MS / 3);
}

static int64_t refresh_at_ms(const struct shard *shard, const struct entry *entry)
{
    const struct refresh_policy *policy = &shard->settings.refresh;
    if (policy->ahead_ms == 0 || entry->hits < policy->popularity || entry->flags & ENTRY_REFRESHED)
        return NEVER;
    return entry_expires_at_ms(entry) - lead_ms(shard, entry);
}

static bool hits_have_decayed(const struct shard *shard, const struct entry *entry, int64_t now_ms)
{
    int64_t decay_ms = shard->settings.refresh.decay_ms;
    int64_t hit_before_ms = entry->stored_at_ms + ((int64_t)entry->hit_at_age_s + 1) * SECOND_MS;
    return decay_ms > 0 && now_ms - hit_before_ms >= decay_ms;
}

static void insert_in_table(struct shard *shard, struct entry *entry)
{
    struct entry **bucket = bucket_of(shard, entry->hash);
    entry->next = *bucket;
    *bucket = entry;
    deadlines_lower(&shard->deaths, group_of(shard, entry), dies_at_ms(shard, entry));
    deadlines_lower(&shard->refreshes, group_of(shard, entry), refresh_at_ms(shard, entry));
}

/* If there is no memory the table stays as it is, and only gets slower. */
static bool resize(struct shard *shard, size_t bucket_count)
{
    struct entry **buckets = calloc(bucket_count, sizeof(struct entry *));
    struct deadlines deaths = {0};
    struct deadlines refreshes = {0};
    if (!buckets || !deadlines_init(&deaths, bucket_count / GROUP_BUCKETS) ||
        !deadlines_init(&refreshes, bucket_count / GROUP_BUCKETS)) {
        deadlines_release(&deaths);
        free(buckets);
        return false;
    }
    free(shard->buckets);
    deadlines_release(&shard->deaths);
    deadlines_release(&shard->refreshes);
    shard->buckets = buckets;
    shard->bucket_count = bucket_count;
    shard->deaths = deaths;
    shard->refreshes = refreshes;
    LIST_EACH (node, &shard->probation)
        insert_in_table(shard, CONTAINER_OF(node, struct entry, recency));
    LIST_EACH (node, &shard->protected)
        insert_in_table(shard, CONTAINER_OF(node, struct entry, recency));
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
    list_init(&shard->probation);
    list_init(&shard->protected);
    return resize(shard, GROUP_BUCKETS);
}

void shard_release(struct shard *shard)
{
    list_splice(&shard->probation, &shard->protected);
    LIST_EACH (node, &shard->probation)
        free(CONTAINER_OF(node, struct entry, recency));
    free(shard->buckets);
    deadlines_release(&shard->deaths);
    deadlines_release(&shard->refreshes);
}

static void leave_segment(struct shard *shard, struct entry *entry)
{
    list_remove(&entry->recency);
    if (entry->flags & ENTRY_PROTECTED) {
        entry->flags &= (uint8_t)~ENTRY_PROTECTED;
        shard->protected_bytes -= entry_weight(entry);
        shard->protected_entries--;
    }
}

static void enter_protected(struct shard *shard, struct entry *entry)
{
    entry->flags |= ENTRY_PROTECTED;
    list_append(&shard->protected, &entry->recency);
    shard->protected_bytes += entry_weight(entry);
    shard->protected_entries++;

    /* A fifth of the shard is left for probation. At most four entries are demoted for each hit,
     * which bounds the work, and evens out over later hits. */
    size_t max_bytes = shard->settings.max_bytes - shard->settings.max_bytes / 5;
    size_t max_entries = shard->settings.max_entries - shard->settings.max_entries / 5;
    for (int i = 0; i < 4; i++) {
        if (shard->protected_bytes <= max_bytes && shard->protected_entries <= max_entries)
            return;
        struct entry *oldest = oldest_of(&shard->protected);
        leave_segment(shard, oldest);
        list_append(&shard->probation, &oldest->recency);
    }
}

/* `slot` is the pointer in the bucket that leads to the entry. The group's deadlines are not
 * updated: one that is too early causes one needless scan of the group, which corrects it. */
static void drop(struct shard *shard, struct entry **slot)
{
    struct entry *entry = *slot;
    *slot = entry->next;
    leave_segment(shard, entry);
    shard->stats.entries--;
    shard->stats.bytes -= entry_weight(entry);
    *shares_of(&shard->shares, entry) -= (uint32_t)entry_weight(entry);
    free(entry);
}

static struct entry **slot_of(const struct shard *shard, const struct entry *entry)
{
    struct entry **slot = bucket_of(shard, entry->hash);
    while (*slot != entry)
        slot = &(*slot)->next;
    return slot;
}

struct entry *shard_match(const struct shard *shard, const struct dns_key *key, uint32_t hash)
{
    struct entry *best = NULL;
    for (struct entry *entry = *bucket_of(shard, hash); entry; entry = entry->next) {
        if (entry->hash != hash || !entry_matches(entry, key))
            continue;
        if (!key->checking_disabled && !(entry->flags & ENTRY_UNCHECKED))
            return entry;
        if (key->checking_disabled && (!best || entry->stored_at_ms > best->stored_at_ms))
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
    const struct entry *entry = *bucket_of(shard, hash);
    if (!entry)
        return;
    __builtin_prefetch(entry);
    __builtin_prefetch(entry->wire);
    __builtin_prefetch(entry->wire + USUAL_ANSWER_SIZE);
}

static uint32_t age_s_of(const struct entry *entry, int64_t now_ms)
{
    return (uint32_t)(MAX(now_ms - entry->stored_at_ms, 0) / SECOND_MS);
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

/* An entry has no room for the expiry of the one that it replaced, but that was within its lead. */
static void count_saved_wait(struct shard *shard, struct entry *entry, int64_t now_ms)
{
    if (entry->flags & ENTRY_CAME_AHEAD && now_ms >= entry->stored_at_ms + lead_ms(shard, entry) &&
        now_ms < entry_expires_at_ms(entry)) {
        entry->flags &= (uint8_t)~ENTRY_CAME_AHEAD;
        shard->stats.saved_waits++;
    }
}

void shard_touch(struct shard *shard, struct entry *entry, int64_t now_ms,
                 struct cache_facts *facts)
{
    list_remove(&entry->recency);
    if (entry->flags & ENTRY_PROTECTED)
        list_append(&shard->protected, &entry->recency);
    else
        enter_protected(shard, entry);

    count_saved_wait(shard, entry, now_ms);
    uint32_t age_s = age_s_of(entry, now_ms);
    facts->is_first_in_a_second = entry->hits == 0 || age_s != entry->hit_at_age_s;
    if (hits_have_decayed(shard, entry, now_ms))
        entry->hits = 0;
    entry->hit_at_age_s = age_s;
    if (entry->hits == UINT8_MAX || ++entry->hits != shard->settings.refresh.popularity)
        return;
    int64_t due_ms = refresh_at_ms(shard, entry);
    deadlines_lower(&shard->refreshes, group_of(shard, entry), due_ms);
    facts->became_popular = due_ms != NEVER;
}

/* An answer fetched without CD replaces the entries with and without CD; one fetched with CD
 * replaces only the CD entry. Returns the latest expiry among those replaced, and adds their flags
 * to `flags`. */
static int64_t displace(struct shard *shard, const struct dns_key *key, uint32_t hash,
                        unsigned *flags)
{
    int64_t expiry_ms = INT64_MIN;
    struct entry **slot = bucket_of(shard, hash);
    while (*slot) {
        struct entry *entry = *slot;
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

/* The oldest entry that the new one may evict, or NULL after SKIPS_PER_PUT that it may not. Those
 * are moved to the back, so that the next search does not meet them again. */
static struct entry *choose_victim(struct shard *shard, const uint32_t *share, unsigned *skipped)
{
    struct list *segment = list_is_empty(&shard->probation) ? &shard->protected : &shard->probation;
    if (!share_is_excessive(*share, shard->stats.bytes))
        return oldest_of(segment);
    for (; *skipped < SKIPS_PER_PUT; ++*skipped) {
        struct entry *oldest = oldest_of(segment);
        if (*shares_of(&shard->shares, oldest) >= *share)
            return oldest;
        list_append(segment, list_shift(segment));
    }
    return NULL;
}

static bool make_room(struct shard *shard, const struct entry *newcomer, const uint32_t *share,
                      int64_t now_ms, unsigned *skipped)
{
    size_t weight = entry_weight(newcomer);
    if (weight > shard->settings.max_bytes)
        return false;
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

bool shard_put(struct shard *shard, const struct dns_key *key, struct entry *entry, int64_t now_ms)
{
    unsigned old_flags = 0;
    int64_t old_expiry_ms = displace(shard, key, entry->hash, &old_flags);
    uint32_t *share = shares_of(&shard->shares, entry);
    unsigned skipped = 0;
    if (!make_room(shard, entry, share, now_ms, &skipped)) {
        free(entry);
        return skipped == 0;
    }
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
    shard->stats.bytes += entry_weight(entry);
    *share += (uint32_t)entry_weight(entry);
    if (old_flags & ENTRY_PROTECTED)
        enter_protected(shard, entry);
    else
        list_append(&shard->probation, &entry->recency);
    return skipped == 0;
}

/* Calls `keep` for each entry of a group, and drops those that it turns down. */
static void filter_group(struct shard *shard, size_t group,
                         bool (*keep)(struct shard *shard, struct entry *entry, void *context),
                         void *context)
{
    for (size_t i = 0; i < GROUP_BUCKETS; i++) {
        struct entry **slot = &shard->buckets[group * GROUP_BUCKETS + i];
        while (*slot) {
            if (keep(shard, *slot, context))
                slot = &(*slot)->next;
            else
                drop(shard, slot);
        }
    }
}

struct round {
    int64_t now_ms;
    int64_t next_ms; /* The group's earliest deadline among what is left. */
    size_t limit;
    cache_due_callback *callback;
    void *context;
};

static bool keep_living(struct shard *shard, struct entry *entry, void *context)
{
    struct round *round = context;
    if (round->now_ms >= dies_at_ms(shard, entry) || is_revoked(shard, entry))
        return false;
    round->next_ms = MIN(round->next_ms, dies_at_ms(shard, entry));
    return true;
}

bool shard_reap(struct shard *shard, int64_t now_ms)
{
    if (deadlines_earliest_ms(&shard->deaths) > now_ms)
        return false;
    size_t group = deadlines_earliest_group(&shard->deaths);
    struct round round = {.now_ms = now_ms, .next_ms = NEVER};
    filter_group(shard, group, keep_living, &round);
    deadlines_set(&shard->deaths, group, round.next_ms);
    return true;
}

static bool report_if_due(struct shard *shard, struct entry *entry, void *context)
{
    struct round *round = context;
    int64_t due_ms = refresh_at_ms(shard, entry);
    if (due_ms == NEVER || round->now_ms >= entry_expires_at_ms(entry))
        return true;
    if (due_ms > round->now_ms || round->limit == 0) {
        round->next_ms = MIN(round->next_ms, due_ms);
    } else if (hits_have_decayed(shard, entry, round->now_ms)) {
        entry->hits = 0;
    } else {
        struct dns_key key;
        entry_read_key(entry, &key);
        key.dnssec_ok = shard->settings.holds_dnssec;
        entry->flags |= ENTRY_REFRESHED;
        round->limit--;
        round->callback(round->context, &key);
    }
    return true;
}

bool shard_take_due(struct shard *shard, int64_t now_ms, size_t *limit,
                    cache_due_callback *callback, void *context)
{
    if (deadlines_earliest_ms(&shard->refreshes) > now_ms)
        return false;
    size_t group = deadlines_earliest_group(&shard->refreshes);
    struct round round = {now_ms, NEVER, *limit, callback, context};
    filter_group(shard, group, report_if_due, &round);
    deadlines_set(&shard->refreshes, group, round.next_ms);
    *limit = round.limit;
    return true;
}

struct visit {
    cache_visitor *visitor;
    void *context;
};

static bool show_to_visitor(struct shard *shard, struct entry *entry, void *context)
{
    const struct visit *visit = context;
    if (is_revoked(shard, entry))
        return false;
    struct cache_item item;
    entry_read_key(entry, &item.key);
    item.key.dnssec_ok = shard->settings.holds_dnssec;
    entry_read_answer(entry, &item.answer);
    item.life = (struct cache_life){entry->stored_at_ms, entry->lifetime_s};
    bool stays = visit->visitor(visit->context, &item);
    shard->changes += !stays;
    return stays;
}

/* Growth only moves entries to later groups, so a visit in order misses none. */
bool shard_visit(struct shard *shard, size_t group, cache_visitor *visitor, void *context)
{
    if (group >= shard->bucket_count / GROUP_BUCKETS)
        return false;
    filter_group(shard, group, show_to_visitor, &(struct visit){visitor, context});
    return true;
}
