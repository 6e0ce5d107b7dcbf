/* Decides how long each answer is cached, and whether a cached answer is fresh or stale. */
#include "common/cache/store.h"

#include "common/dns/answers/digest.h"
#include "common/dns/answers/ttl.h"

#include <stdlib.h>

enum {
    DNSSEC_CACHE_BYTES_MIN = 1024 * 1024
};

struct store {
    struct store_settings settings;
    struct cache *tracks[TRACKS];
};

struct store *store_new(const struct store_settings *settings)
{
    struct store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;
    store->settings = *settings;
    struct cache_settings track = {
        .max_bytes = settings->cache_bytes,
        .max_entries = settings->cache_entries,
        .keep_stale_ms = settings->stale_max_ms,
        .refresh = settings->refresh,
    };
    store->tracks[TRACK_MAIN] = cache_new(&track);

    track.max_bytes = settings->dnssec_cache_bytes;
    if (track.max_bytes == DNSSEC_CACHE_AUTOMATIC)
        track.max_bytes = MAX(settings->cache_bytes / 10, DNSSEC_CACHE_BYTES_MIN);
    track.max_entries = 0;
    track.holds_dnssec = true;
    store->tracks[TRACK_DNSSEC] = cache_new(&track);

    if (store->tracks[TRACK_MAIN] && store->tracks[TRACK_DNSSEC])
        return store;
    store_free(store);
    return NULL;
}

void store_free(struct store *store)
{
    for (size_t i = 0; store && i < TRACKS; i++)
        cache_free(store->tracks[i]);
    free(store);
}

struct cache *store_track(struct store *store, enum track track)
{
    return store->tracks[track];
}

struct cache *store_track_of(struct store *store, const struct dns_key *key)
{
    return store->tracks[key->dnssec_ok ? TRACK_DNSSEC : TRACK_MAIN];
}

/* While the calendar is not set, no signature counts as expired. */
static uint32_t signatures_left_s(const struct dns_answer *answer, struct moment moment)
{
    return moment.calendar_s ? dns_ttl_of_signatures(answer, moment.calendar_s) : UINT32_MAX;
}

/* An old denial may hide a name that has just been made, so it is served only if asking is slow.
 * But a client can do without these types, and a browser asks for them with every host, so it would
 * otherwise wait for them although the host's address is at hand. */
static bool is_risky_denial(const struct dns_key *key, const struct dns_answer *answer)
{
    bool is_optional = key->type == DNS_TYPE_AAAA || key->type == DNS_TYPE_HTTPS;
    return dns_answer_is_negative(answer, key->type) &&
           !(is_optional && dns_answer_rcode(answer) == DNS_NOERROR);
}

/* Marks the answer stale. The answer keeps AD only if it has signatures that are known to be still
 * valid. */
static enum freshness make_stale(const struct store *store, const struct dns_key *key,
                                 struct dns_answer *answer, int64_t expired_for_ms,
                                 struct moment moment)
{
    answer->is_stale = true;
    dns_ttl_clamp(answer, 1, STALE_TTL_S);
    uint32_t signed_for_s = signatures_left_s(answer, moment);
    if (signed_for_s == 0 || signed_for_s == UINT32_MAX)
        dns_answer_clear_authentic(answer);

    if (signed_for_s == 0)
        return STALE_IF_FAILED;
    if (expired_for_ms >= store->settings.stale_instant_ms || is_risky_denial(key, answer))
        return STALE_IF_SLOW;
    return STALE_INSTANT;
}

static void prepare(const struct store *store, const struct dns_key *key, struct moment moment,
                    struct dns_answer *answer, struct cached *cached)
{
    struct cache_life life = cached->facts.life;
    int64_t expired_for_ms = moment.now_ms - cache_life_ends_ms(life);
    if (expired_for_ms >= 0 || life.lifetime_s == 0) {
        cached->freshness = make_stale(store, key, answer, expired_for_ms, moment);
        return;
    }
    /* The age could be negative: another thread may have stored the answer after this thread read
     * the clock. */
    uint32_t age_s = (uint32_t)(MAX(moment.now_ms - life.stored_at_ms, 0) / SECOND_MS);
    if (age_s > 0)
        dns_ttl_age(answer, age_s);
    cached->freshness = FRESH;
    cached->remaining_s = life.lifetime_s - age_s;
}

struct cached store_get(struct store *store, const struct dns_key *key, struct moment moment,
                        struct dns_buffer *buffer)
{
    struct cached cached = {.freshness = ABSENT};
    if (cache_get(store_track_of(store, key), key, moment.now_ms, buffer, &cached.facts))
        prepare(store, key, moment, &buffer->answer, &cached);
    return cached;
}

struct cached store_peek(struct store *store, const struct dns_key *key, struct moment moment,
                         struct dns_buffer *buffer)
{
    struct cached cached = {.freshness = ABSENT};
    if (cache_peek(store_track_of(store, key), key, moment.now_ms, buffer, &cached.facts))
        prepare(store, key, moment, &buffer->answer, &cached);
    return cached;
}

bool store_digest(struct store *store, const struct dns_key *key, int64_t now_ms,
                  struct dns_buffer *buffer, uint64_t *digest)
{
    struct cache_facts facts;
    return cache_peek(store_track_of(store, key), key, now_ms, buffer, &facts) &&
           dns_answer_digest(&buffer->answer, digest);
}

struct dns_answer *store_find_confirmed(struct store *store, const struct dns_key *key,
                                        uint64_t digest, uint32_t lifetime_s, int64_t now_ms,
                                        struct dns_buffer *buffer)
{
    uint64_t held;
    if (!store_digest(store, key, now_ms, buffer, &held) || held != digest)
        return NULL;
    dns_ttl_clamp(&buffer->answer, lifetime_s, lifetime_s);
    buffer->answer.is_provisional = false;
    return &buffer->answer;
}

static uint32_t seconds_of(int64_t ms)
{
    return (uint32_t)(ms / SECOND_MS);
}

uint32_t store_seconds_left(struct store *store, const struct dns_key *key, int64_t now_ms)
{
    struct cache_facts facts;
    if (!cache_peek(store_track_of(store, key), key, now_ms, NULL, &facts))
        return 0;
    return seconds_of(MAX(cache_life_ends_ms(facts.life) - now_ms, 0) + SECOND_MS - 1);
}

/* Returns whether the answer may be kept. A TTL of 0 forbids that, whatever the minimum. */
static bool limit_ttls(const struct store_settings *settings, const struct dns_key *key,
                       struct dns_answer *answer)
{
    uint32_t min_s = dns_ttl_lowest(answer) > 0 ? seconds_of(settings->min_ttl_ms) : 0;
    uint32_t max_s = seconds_of(settings->max_ttl_ms);
    bool may_keep = true;
    if (dns_answer_is_negative(answer, key->type)) {
        uint32_t denial_s = dns_ttl_of_denial(answer);
        may_keep = denial_s != UINT32_MAX;
        min_s = 0;
        if (may_keep)
            max_s = MIN(max_s, MIN(denial_s, seconds_of(settings->negative_ttl_ms)));
    }
    dns_ttl_clamp(answer, min_s, max_s);
    return may_keep && dns_ttl_lowest(answer) > 0;
}

/* Whether the cache has this same answer already. A resolver counts any TTL down to 0, and such a
 * reply is no reason to lose the copy that could be served stale in an outage. */
static bool holds_the_same(struct store *store, const struct dns_key *key,
                           const struct dns_answer *answer, int64_t now_ms)
{
    struct dns_buffer *buffer = malloc(sizeof *buffer);
    uint64_t held;
    uint64_t given;
    bool is_same = buffer && store_digest(store, key, now_ms, buffer, &held) &&
                   dns_answer_digest(answer, &given) && held == given;
    free(buffer);
    return is_same;
}

uint32_t store_put(struct store *store, const struct dns_key *key, struct dns_answer *answer,
                   struct moment moment)
{
    struct cache *track = store_track_of(store, key);
    if (dns_answer_is_failure(answer)) {
        if (dns_answer_is_filtered(answer))
            cache_remove(track, key);
        return 0;
    }
    uint32_t signed_for_s = signatures_left_s(answer, moment);
    if (signed_for_s == 0) /* Our own validator may have allowed the signature a little longer. */
        signed_for_s = answer->signed_for_s;
    if (signed_for_s == 0)
        dns_answer_clear_authentic(answer);
    bool may_keep = limit_ttls(&store->settings, key, answer);
    struct cache_life life = {.stored_at_ms = moment.now_ms};

    if (answer->is_stale) {
        struct cache_facts facts;
        dns_ttl_clamp(answer, 0, STALE_TTL_S);
        if (may_keep && !cache_peek(track, key, moment.now_ms, NULL, &facts))
            cache_put(track, key, answer, life, moment.now_ms);
    } else if (may_keep) {
        dns_ttl_clamp(answer, 0, signed_for_s);
        if (answer->signed_for_s > 0)
            dns_ttl_clamp(answer, 0, answer->signed_for_s);
        life.lifetime_s = dns_ttl_lowest(answer);
        cache_put(track, key, answer, life, moment.now_ms);
    } else if (!holds_the_same(store, key, answer, moment.now_ms)) {
        cache_remove(track, key);
    }
    return life.lifetime_s;
}

bool store_restore(struct store *store, struct cache_item *item, int64_t now_ms)
{
    if (dns_answer_is_failure(&item->answer))
        return false;
    dns_ttl_clamp(&item->answer, 0, seconds_of(store->settings.max_ttl_ms));
    item->life.lifetime_s = MIN(item->life.lifetime_s, dns_ttl_lowest(&item->answer));
    if (now_ms >= cache_life_ends_ms(item->life) + store->settings.stale_max_ms)
        return false;
    cache_put(store_track_of(store, &item->key), &item->key, &item->answer, item->life, now_ms);
    return true;
}

void store_revoke(struct store *store, enum revoke_scope scope, int64_t now_ms)
{
    for (enum track track = TRACK_MAIN; track < TRACKS; track++)
        cache_revoke(store->tracks[track], scope, now_ms);
}

bool store_visit(struct store *store, struct store_cursor *cursor, cache_visitor *visitor,
                 void *context)
{
    if (cursor->track == TRACKS)
        return false;
    if (!cache_visit(store->tracks[cursor->track], &cursor->within, visitor, context))
        *cursor = (struct store_cursor){.track = cursor->track + 1};
    return true;
}
