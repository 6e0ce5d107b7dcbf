/* Gives the server a head start on each question, and writes answers to it in the background. */
#include "relay/shared_cache/shared_cache.h"

#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/dns/answers/ttl.h"
#include "relay/shared_cache/value.h"

#include <stdlib.h>

enum {
    HEAD_START_MS = 10, /* A timer may be 10 ms late, and a miss is to wait at most 20. */
    /* While every upstream is down, the server is the only source of an answer. */
    HEAD_START_IN_OUTAGE_MS = 250,
    VERDICT_AFTER_MS = SECOND_MS,
};

enum event_kind {
    LOOKUP_FRESH,
    LOOKUP_STALE,
    LOOKUP_ABSENT,
    LOOKUP_INVALID,
    LOOKUP_FAILED,
    WRITE_DONE,
    WRITE_FAILED,
    EVENT_KINDS,
};

static const char *const event_names[EVENT_KINDS] = {"fresh",  "stale",   "absent",   "invalid",
                                                     "failed", "written", "unwritten"};

/* Something that is wrong with a server that is up: it is slow, or refuses writes. A trouble begins
 * or ends only once all replies have agreed on that for VERDICT_AFTER_MS, so that a hiccup changes
 * nothing. */
struct trouble {
    bool is_present;
    int64_t doubted_since_ms; /* When replies began to contradict `is_present`, or 0. */
};

struct shared_cache {
    struct transport transport;
    struct transport *inner;
    struct shared_cache_settings settings;
    struct redis *redis;
    struct trouble slowness;
    struct trouble refusal;
    uint64_t counts[EVENT_KINDS];
    struct dns_buffer buffer;
    uint8_t value[SHARED_VALUE_MAX];
};

/* A look-up lives until both its exchange and its call to the server have ended. */
struct lookup {
    struct shared_cache *cache;
    struct exchange *outer; /* NULL once that has ended. */
    struct exchange inner;
    struct redis_call call;
    struct timer head_start;
    int64_t sent_at_ms;
    bool awaits_reply;
    bool is_upstream;
    bool is_first_copy; /* The reply has brought an answer of which the relay had none. */
    struct dns_key key;
};

struct write {
    struct redis_call call;
    struct shared_cache *cache;
    bool is_removal;
};

static struct shared_cache *cache_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct shared_cache, transport);
}

static struct shared_time time_now(void)
{
    return (struct shared_time){clock_now_ms(), clock_calendar_ms()};
}

/* Returns whether the trouble has just begun or ended. */
static bool note_sign(struct trouble *trouble, bool is_present, int64_t now_ms)
{
    if (is_present == trouble->is_present)
        trouble->doubted_since_ms = 0;
    else if (trouble->doubted_since_ms == 0)
        trouble->doubted_since_ms = now_ms;
    if (trouble->doubted_since_ms == 0 || now_ms - trouble->doubted_since_ms < VERDICT_AFTER_MS)
        return false;
    *trouble = (struct trouble){is_present, 0};
    return true;
}

static void on_written(struct redis_call *call, const struct resp_reply *reply)
{
    struct write *write = CONTAINER_OF(call, struct write, call);
    struct shared_cache *cache = write->cache;
    const char *server = cache->settings.url->endpoint.label;
    bool is_refused = reply && reply->kind == RESP_ERROR;
    cache->counts[reply && !is_refused ? WRITE_DONE : WRITE_FAILED]++;
    if (reply && !write->is_removal && note_sign(&cache->refusal, is_refused, clock_now_ms())) {
        if (is_refused)
            log_warn("shared_cache_refuses_writes", "server", server, "reason", reply->text);
        else
            log_info("shared_cache_takes_writes", "server", server);
    }
    free(write);
}

/* Writes the answer to the server, and does not wait for that. A lifetime of 0 deletes the key
 * instead, because the relay's own cache no longer has the key either. */
static void write_behind(struct shared_cache *cache, const struct dns_key *key,
                         const struct dns_answer *answer, uint32_t lifetime_s)
{
    struct shared_time time = time_now();
    struct writer value = writer_of(cache->value, sizeof cache->value);
    if (lifetime_s > 0)
        shared_value_write(&value, &(struct cache_item){*key, *answer, {time.now_ms, lifetime_s}},
                           time);
    struct shared_key name = shared_key_of(key);
    struct number_text kept_ms =
        number_text((uint64_t)((int64_t)lifetime_s * SECOND_MS + cache->settings.stale_max_ms));
    struct bytes words[] = {bytes_of_text(lifetime_s > 0 ? "SET" : "DEL"),
                            bytes_of_text(name.text),
                            {value.data, value.size},
                            bytes_of_text("PX"),
                            bytes_of_text(kept_ms.text)};
    struct write *write = malloc(sizeof *write);
    if (write)
        *write =
            (struct write){.call.done = on_written, .cache = cache, .is_removal = lifetime_s == 0};
    if (!write || value.failed ||
        !redis_send(cache->redis, &write->call, words, lifetime_s > 0 ? COUNT_OF(words) : 2)) {
        cache->counts[WRITE_FAILED]++;
        free(write);
    }
}

/* Separates the look-up from its outer exchange, and returns that exchange. The look-up is freed,
 * unless the server's reply is still to come. */
static struct exchange *detach(struct lookup *lookup)
{
    struct exchange *outer = lookup->outer;
    timer_stop(&lookup->head_start);
    if (lookup->is_upstream)
        transport_cancel(lookup->cache->inner, &lookup->inner);
    lookup->outer = NULL;
    if (!lookup->awaits_reply)
        free(lookup);
    return outer;
}

static void finish(struct lookup *lookup, const struct outcome *outcome)
{
    struct exchange *outer = detach(lookup);
    exchange_finish(outer, outcome);
}

static void on_upstream_done(struct exchange *inner, const struct outcome *inner_outcome)
{
    struct lookup *lookup = CONTAINER_OF(inner, struct lookup, inner);
    struct shared_cache *cache = lookup->cache;
    struct outcome outcome = *inner_outcome;
    struct dns_answer *answer = outcome.answer;
    lookup->is_upstream = false;
    if (answer && !answer->is_stale && redis_state(cache->redis) != REDIS_DOWN &&
        (!dns_answer_is_failure(answer) || dns_answer_is_filtered(answer))) {
        struct store *store = cache->settings.store;
        const struct dns_key *key = &lookup->key;
        struct moment moment = clock_moment();
        struct cache_facts facts;
        uint32_t lifetime_s = store_put(store, key, answer, moment);
        if (lifetime_s > 0 ||
            !cache_peek(store_track_of(store, key), key, moment.now_ms, NULL, &facts))
            write_behind(cache, key, answer, lifetime_s);
        outcome.is_stored = true;
    }
    finish(lookup, &outcome);
}

static void ask_upstream(void *context)
{
    struct lookup *lookup = context;
    timer_stop(&lookup->head_start);
    if (!(lookup->is_upstream = transport_send(lookup->cache->inner, &lookup->inner)))
        finish(lookup, &(struct outcome){.kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY});
}

/* Puts the reply's answer into the relay's own cache, unless that has a newer one. */
static enum event_kind take_value(struct lookup *lookup, const struct resp_reply *reply,
                                  struct shared_time time, struct cache_item *item)
{
    struct shared_cache *cache = lookup->cache;
    const struct dns_key *key = &lookup->key;
    struct cache_facts own;
    if (!reply || reply->kind == RESP_ERROR)
        return LOOKUP_FAILED;
    if (reply->kind != RESP_STRING)
        return LOOKUP_ABSENT;
    if (!shared_value_read((struct bytes){(const uint8_t *)reply->text, reply->size}, key, time,
                           item, &cache->buffer))
        return LOOKUP_INVALID;
    lookup->is_first_copy =
        !cache_peek(store_track_of(cache->settings.store, key), key, time.now_ms, NULL, &own);
    if (!lookup->is_first_copy && own.life.stored_at_ms >= item->life.stored_at_ms)
        return LOOKUP_STALE;
    store_restore(cache->settings.store, item, time.now_ms);
    return time.now_ms < cache_life_ends_ms(item->life) ? LOOKUP_FRESH : LOOKUP_STALE;
}

static void note_delay(struct shared_cache *cache, int64_t delay_ms, int64_t now_ms)
{
    const char *server = cache->settings.url->endpoint.label;
    if (!note_sign(&cache->slowness, delay_ms > HEAD_START_MS, now_ms))
        return;
    if (cache->slowness.is_present)
        log_warn("shared_cache_slow", "server", server, "ms", number_text((uint64_t)delay_ms).text,
                 "effect", "misses do not wait for it");
    else
        log_info("shared_cache_quick", "server", server);
}

/* A reply that comes after the head start can still end the exchange, if it comes before the
 * upstream's answer. */
static void on_reply(struct redis_call *call, const struct resp_reply *reply)
{
    struct lookup *lookup = CONTAINER_OF(call, struct lookup, call);
    struct shared_cache *cache = lookup->cache;
    struct shared_time time = time_now();
    struct cache_item item;
    enum event_kind kind = take_value(lookup, reply, time, &item);
    cache->counts[kind]++;
    lookup->awaits_reply = false;
    if (reply)
        note_delay(cache, time.now_ms - lookup->sent_at_ms, time.now_ms);
    if (!lookup->outer) {
        free(lookup);
        return;
    }
    uint32_t age_s =
        kind == LOOKUP_FRESH ? (uint32_t)((time.now_ms - item.life.stored_at_ms) / SECOND_MS) : 0;
    if (kind == LOOKUP_FRESH &&
        question_gains_from(lookup->inner.question, item.life.lifetime_s - age_s)) {
        dns_ttl_age(&item.answer, age_s);
        finish(lookup, &(struct outcome){
                           .kind = OUTCOME_ANSWER, .answer = &item.answer, .is_stored = true});
    } else if (kind == LOOKUP_STALE && lookup->is_first_copy &&
               transport_is_down(cache->inner, &lookup->key)) {
        /* Failing the exchange now makes the resolver serve the stale answer at once, as it would
         * have if the relay's own cache had held that answer all along. */
        finish(lookup, &(struct outcome){.kind = OUTCOME_UNREACHABLE,
                                         .reason = "no upstream can be reached"});
    } else if (!lookup->is_upstream) {
        ask_upstream(lookup);
    }
}

static bool shared_cache_send(struct transport *transport, struct exchange *exchange)
{
    struct shared_cache *cache = cache_of(transport);
    const struct dns_key *key = &exchange->question->key;
    struct lookup *lookup = malloc(sizeof *lookup);
    if (!lookup)
        return false;
    *lookup = (struct lookup){
        .cache = cache,
        .outer = exchange,
        .inner = exchange_below(exchange, on_upstream_done),
        .call.done = on_reply,
        .sent_at_ms = clock_now_ms(),
        .key = *key,
    };
    exchange->state = lookup;
    timer_init(&lookup->head_start, cache->settings.registry->pool->transports.base, ask_upstream,
               lookup);
    struct shared_key name = shared_key_of(key);
    lookup->awaits_reply =
        redis_send(cache->redis, &lookup->call,
                   (struct bytes[]){bytes_of_text("GET"), bytes_of_text(name.text)}, 2);
    if (lookup->awaits_reply && transport_is_down(cache->inner, key))
        timer_start(&lookup->head_start, HEAD_START_IN_OUTAGE_MS);
    else if (lookup->awaits_reply && !cache->slowness.is_present)
        timer_start(&lookup->head_start, HEAD_START_MS);
    else
        timer_fire_soon(&lookup->head_start);
    return true;
}

static void shared_cache_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    detach(exchange->state);
}

static struct outlook shared_cache_outlook(struct transport *transport, const struct dns_key *key)
{
    return transport_outlook(cache_of(transport)->inner, key);
}

static void shared_cache_free(struct transport *transport)
{
    struct shared_cache *cache = cache_of(transport);
    redis_free(cache->redis);
    transport_free(cache->inner);
    free(cache);
}

struct transport *shared_cache_new(struct transport *inner,
                                   const struct shared_cache_settings *settings,
                                   struct error *error)
{
    static const struct transport_ops ops = {
        .send = shared_cache_send,
        .cancel = shared_cache_cancel,
        .free = shared_cache_free,
        .outlook = shared_cache_outlook,
    };
    struct shared_cache *cache = error_if_null(error, calloc(1, sizeof *cache));
    if (!cache ||
        !(cache->redis = redis_new(settings->registry, settings->url, SHARED_KEY_PREFIX, error))) {
        transport_free(inner);
        free(cache);
        return NULL;
    }
    cache->transport.ops = &ops;
    cache->inner = inner;
    cache->settings = *settings;
    return &cache->transport;
}

void shared_cache_write_metrics(struct transport *transport, struct metrics *metrics)
{
    const struct shared_cache *cache = cache_of(transport);
    metrics_single(metrics, "shared_cache_up", "Whether the shared cache is connected.",
                   redis_state(cache->redis) == REDIS_UP);
    metrics_family(metrics, "shared_cache_lookups_total", "Look-ups in the shared cache.");
    for (enum event_kind kind = 0; kind < EVENT_KINDS; kind++) {
        if (kind == WRITE_DONE)
            metrics_family(metrics, "shared_cache_writes_total",
                           "Answers to be written to the shared cache.");
        metrics_sample(metrics, LABELS("result", event_names[kind]), cache->counts[kind]);
    }
}

static const char *problem_of(const struct shared_cache *cache)
{
    if (redis_state(cache->redis) != REDIS_UP)
        return redis_reason(cache->redis);
    if (cache->slowness.is_present)
        return "it is too slow to wait for";
    return cache->refusal.is_present ? "it refuses writes; see the log" : "";
}

json_t *shared_cache_status(struct transport *transport)
{
    const struct shared_cache *cache = cache_of(transport);
    json_t *status =
        json_pack("{s:s, s:b, s:s}", "server", cache->settings.url->endpoint.label, "is_up",
                  redis_state(cache->redis) == REDIS_UP, "problem", problem_of(cache));
    for (enum event_kind kind = 0; kind < EVENT_KINDS; kind++) {
        if (json_object_set_new(status, event_names[kind],
                                json_integer((json_int_t)cache->counts[kind])) != 0) {
            json_decref(status);
            return NULL;
        }
    }
    return status;
}
