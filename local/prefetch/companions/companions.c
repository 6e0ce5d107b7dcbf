/* Carries queries from the workers to the learner, and its predictions to the resolver. */
#include "local/prefetch/companions/companions.h"

#include "common/base/text.h"
#include "local/prefetch/companions/ledger.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    QUEUE_BYTES = 16 * 1024,
    /* A fresh hit never starts a fetch, so hits wake the main loop only once about fifty are
     * queued. */
    QUEUE_WAKE_BYTES = 2 * 1024,
    FETCHES_MAX = 512,
};

struct fetch {
    struct waiter waiter;
    struct companions *companions;
    struct list node;
    uint32_t hash;
};

struct companions {
    struct service *service;
    companion_filter *filter;
    void *context;
    struct hash_key secret;
    struct learner *learner;
    struct desk *desk;
    struct mailbox *wakeups;
    struct timer turn;
    struct list fetches;
    size_t fetch_count;
    size_t max_fetches;
    struct ledger *ledger;
    struct dns_buffer *scratch;

    pthread_mutex_t lock; /* Guards `queued` and `queue`. */
    size_t queued;
    uint8_t queue[QUEUE_BYTES];
};

static uint32_t question_hash(const struct companions *companions, const struct host *host,
                              uint8_t type_bit)
{
    return (uint32_t)host_hash(host, &companions->secret) ^ type_bit;
}

static void on_fetched(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    (void)answer, (void)failure;
    struct fetch *fetch = CONTAINER_OF(waiter, struct fetch, waiter);
    fetch->companions->fetch_count--;
    list_remove(&fetch->node);
    free(fetch);
}

static bool is_being_fetched(const struct companions *companions, uint32_t hash)
{
    LIST_EACH (node, &companions->fetches) {
        if (CONTAINER_OF(node, struct fetch, node)->hash == hash)
            return true;
    }
    return false;
}

static bool start_fetch(struct companions *companions, const struct dns_key *key, uint32_t hash)
{
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return false;
    *fetch = (struct fetch){
        .waiter = {.done = on_fetched, .question = {.is_refresh = true, .key = *key}},
        .companions = companions,
        .hash = hash};
    text_copy(fetch->waiter.client, sizeof fetch->waiter.client, "companions");
    if (!desk_ask(companions->desk, &fetch->waiter)) {
        free(fetch);
        return false;
    }
    list_append(&companions->fetches, &fetch->node);
    companions->fetch_count++;
    return true;
}

static void fetch_if_expired(struct companions *companions, const struct dns_key *key,
                             uint32_t hash)
{
    struct service *service = companions->service;
    struct dns_buffer *scratch = companions->scratch;
    if (companions->fetch_count >= companions->max_fetches ||
        resolver_is_down(service->resolver, key))
        return;
    struct moment moment = clock_moment();
    enum freshness freshness = store_peek(service->store, key, moment, scratch).freshness;
    if (freshness != FRESH && !is_being_fetched(companions, hash) &&
        companions->filter(companions->context, key, freshness == ABSENT ? NULL : &scratch->answer,
                           scratch) &&
        start_fetch(companions, key, hash))
        ledger_note_fetch(companions->ledger, hash, freshness != STALE_INSTANT, moment.now_ms);
}

static void fetch_host(void *context, const struct host *host, uint8_t types)
{
    for (unsigned i = 0; i < HOST_TYPES; i++) {
        uint8_t type_bit = (uint8_t)(1U << i);
        if (!(types & type_bit))
            continue;
        struct dns_key key = host_key(host, host_type_at(i));
        fetch_if_expired(context, &key, question_hash(context, host, type_bit));
    }
}

static void write_sighting(const struct sighting *sighting, struct writer *out)
{
    write_u64(out, (uint64_t)sighting->at_ms);
    write_u32(out, sighting->device);
    write_u8(out, sighting->uses_link);
    write_u8(out, sighting->type_bit);
    host_write(&sighting->host, out);
}

static void read_sighting(struct reader *reader, struct sighting *sighting)
{
    sighting->at_ms = (int64_t)read_u64(reader);
    sighting->device = read_u32(reader);
    sighting->uses_link = read_u8(reader);
    sighting->type_bit = read_u8(reader);
    host_read(reader, &sighting->host);
}

static void catch_up(void *context)
{
    struct companions *companions = context;
    uint8_t taken[QUEUE_BYTES];
    pthread_mutex_lock(&companions->lock);
    size_t size = companions->queued;
    memcpy(taken, companions->queue, size);
    companions->queued = 0;
    pthread_mutex_unlock(&companions->lock);

    for (struct reader reader = reader_of(taken, size); reader_left(&reader) > 0;) {
        struct sighting sighting;
        read_sighting(&reader, &sighting);
        if (reader.failed)
            return;
        ledger_note_query(companions->ledger,
                          question_hash(companions, &sighting.host, sighting.type_bit),
                          !sighting.uses_link, sighting.at_ms);
        learner_observe(companions->learner, &sighting, fetch_host, companions);
    }
}

/* The work is put off by a timer of 0 ms, so that the loop first sends the client's own query
 * upstream, ahead of the companions. */
static void on_wakeup(void *context, struct list *items)
{
    (void)items;
    struct companions *companions = context;
    if (!timer_is_running(&companions->turn))
        timer_start(&companions->turn, 0);
}

void companions_observe(struct companions *companions, const struct event_base *from,
                        const struct address *peer, const struct dns_key *key, bool is_fresh_hit,
                        int64_t now_ms)
{
    uint8_t type_bit = host_type_bit(key);
    if (!type_bit)
        return;
    struct bytes address = address_bytes(peer);
    uint32_t device = (uint32_t)hash_bytes(&companions->secret, 0, address.data, address.size);
    struct sighting sighting = {now_ms, device, !is_fresh_hit, type_bit, host_of_key(key)};

    pthread_mutex_lock(&companions->lock);
    size_t before = companions->queued;
    struct writer out = writer_of(companions->queue + before, QUEUE_BYTES - before);
    write_sighting(&sighting, &out);
    size_t after = out.failed ? before : before + out.size;
    companions->queued = after;
    pthread_mutex_unlock(&companions->lock);
    if (!is_fresh_hit || (before < QUEUE_WAKE_BYTES && after >= QUEUE_WAKE_BYTES))
        mailbox_post(companions->wakeups, from, NULL);
}

struct companions *companions_new(struct service *service, size_t max_bytes,
                                  companion_filter *filter, void *context)
{
    struct companions *companions = malloc(sizeof *companions);
    if (!companions)
        return NULL;
    memset(companions, 0, offsetof(struct companions, queue));
    companions->service = service;
    companions->filter = filter;
    companions->context = context;
    /* At least half of `max-inflight` is left for the clients' own queries. */
    companions->max_fetches = MIN(service->config->max_inflight / 2, FETCHES_MAX);
    companions->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    list_init(&companions->fetches);
    timer_init(&companions->turn, service->base, catch_up, companions);
    if (hash_key_draw(&companions->secret) && (companions->learner = learner_new(max_bytes)) &&
        (companions->ledger = calloc(1, sizeof *companions->ledger)) &&
        (companions->scratch = malloc(sizeof *companions->scratch)) &&
        (companions->wakeups = mailbox_new(service->base, on_wakeup, companions)) &&
        (companions->desk = resolver_open_desk(service->resolver, service->base)))
        return companions;
    companions_free(companions);
    return NULL;
}

void companions_free(struct companions *companions)
{
    if (!companions)
        return;
    timer_stop(&companions->turn);
    mailbox_free(companions->wakeups);
    learner_free(companions->learner);
    free(companions->ledger);
    free(companions->scratch);
    free(companions);
}

struct learner *companions_learner(struct companions *companions)
{
    catch_up(companions);
    return companions->learner;
}

uint64_t companions_waits_saved(struct companions *companions)
{
    if (!companions)
        return 0;
    catch_up(companions);
    return companions->ledger->waits_saved;
}

void companions_write_metrics(struct companions *companions, struct metrics *metrics)
{
    const struct leaders *leaders =
        companions ? learner_leaders(companions_learner(companions)) : NULL;
    const struct ledger *ledger = companions ? companions->ledger : NULL;
    metrics_single(metrics, "companions_fetched_total",
                   "Questions that were fetched because their leader was asked for.",
                   ledger ? ledger->fetched : 0);
    metrics_single(metrics, "companions_used_total", "Those of them that a client then asked.",
                   ledger ? ledger->used : 0);
    metrics_single(metrics, "companions_waits_saved_total",
                   "Queries that were hits, and would have waited for the link without them.",
                   ledger ? ledger->waits_saved : 0);
    metrics_single(metrics, "companions_leaders", "Names that have companions.",
                   leaders ? leaders->count : 0);
    metrics_single(metrics, "companions_bytes", "Memory that leaders and their companions take.",
                   leaders ? leaders->bytes : 0);
}
