/* Queues the popular answers that are about to expire, and sends the queued keys upstream.
 *
 * Keys are sent in "rounds" of up to `refresh-batch-size`, and up to `refresh-concurrency` rounds
 * are under way at once. A round's place is used again only when all of its keys are done, so that
 * the keys leave together and can share a batch to the relay. */
#include "local/prefetch/refresher.h"

#include "common/base/text.h"

#include <stdlib.h>

enum {
    /* How long to wait for more keys before sending. Stale hits come in bursts, and no client waits
     * for a refresh. */
    GATHER_MS = 20,
    /* The same for answers that were served stale, if a relay can take them all in one batch. The
     * hosts of a page are asked for over seconds, and each batch costs as much as six refreshes. */
    GATHER_FOR_RELAY_MS = 2 * SECOND_MS,
    /* Without a relay each refresh is a request of its own, and sending a whole round at once would
     * delay cache hits by over a millisecond. So the round is sent in slices, with a pause between
     * them. */
    SLICE_REFRESHES = 8,
    SLICE_PAUSE_MS = 2,
    WARMUP_RETRY_MS = SECOND_MS,
    /* The resolver remembers a failure for FAILURE_HELD_MS. This many tries, a second apart, last
     * for more than twice that time. */
    WARMUP_FAILURES_MAX = 12,
};

/* Keys that were sent together. */
struct refresh_round {
    struct refresher *refresher;
    size_t open;
};

struct refresher {
    const struct service *service;
    struct store *store;
    struct resolver *resolver;
    struct desk *desk;
    struct refresh_config config;
    struct refresh_queue *queue;
    struct mailbox *wakeups;
    struct timer tick;
    int64_t ticked_at_ms;
    struct timer send_timer;
    struct refresh_round *filling; /* The round that waits for its next slice, or NULL. */
    struct list parked;            /* Warm-up keys that have failed, and wait for `retry`. */
    struct timer retry;
    uint64_t succeeded;
    uint64_t failed;
    uint64_t renewed_behind; /* Refreshes that succeeded after a client got the expired answer. */
    struct refresh_round rounds[REFRESH_CONCURRENCY_MAX];
};

static void give_up_or_park(struct refresher *refresher, struct refresh *refresh)
{
    if (refresh->cause != REFRESH_WARMUP || refresh->failures >= WARMUP_FAILURES_MAX) {
        refresher->failed++;
        refresh_queue_finish(refresher->queue, refresh);
        return;
    }
    list_append(&refresher->parked, &refresh->node);
    if (!timer_is_running(&refresher->retry))
        timer_start(&refresher->retry, WARMUP_RETRY_MS);
}

static void on_done(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    struct refresh *refresh = CONTAINER_OF(waiter, struct refresh, waiter);
    struct refresher *refresher = refresh->round->refresher;
    if (--refresh->round->open == 0 && !refresher->filling)
        timer_fire_soon(&refresher->send_timer);
    if (query_outcome_of(answer) == QUERY_RESOLVED) {
        refresher->succeeded++;
        refresher->renewed_behind += refresh->cause == REFRESH_STALE;
        refresh_queue_finish(refresher->queue, refresh);
        return;
    }
    /* A resolver that answered with a failure would only do so again, so that uses up all the
     * tries. A try does not count if no upstream was reachable. */
    refresh->failures +=
        failure == FAILURE_NONE ? WARMUP_FAILURES_MAX : failure != FAILURE_UNREACHABLE;
    give_up_or_park(refresher, refresh);
}

/* Nothing is sent while all of the key's upstreams are down. The health probes detect their
 * recovery, and refreshes would only add traffic. */
static void send_one(struct refresher *refresher, struct refresh_round *round,
                     struct refresh *refresh)
{
    struct question *question = &refresh->waiter.question;
    uint32_t held_s = store_seconds_left(refresher->store, &question->key, clock_now_ms());
    if (held_s > 0 && refresh->cause != REFRESH_AHEAD) {
        refresh_queue_finish(refresher->queue, refresh);
        return;
    }
    question->is_refresh = true;
    question->held_s = held_s;
    refresh->round = round;
    refresh->waiter.done = on_done;
    text_copy(refresh->waiter.client, sizeof refresh->waiter.client, "refresh");
    if (!resolver_is_down(refresher->resolver, &question->key) &&
        desk_ask(refresher->desk, &refresh->waiter))
        round->open++;
    else
        give_up_or_park(refresher, refresh);
}

static bool has_relay(const struct refresher *refresher)
{
    return refresher->service->config->upstreams.count == 0;
}

static void send_rounds(void *context)
{
    struct refresher *refresher = context;
    const struct refresh_round *unfinished = refresher->filling;
    size_t left = has_relay(refresher) ? SIZE_MAX : SLICE_REFRESHES;
    refresher->filling = NULL;
    for (size_t i = 0; i < refresher->config.concurrency; i++) {
        struct refresh_round *round = &refresher->rounds[i];
        struct refresh *refresh;
        if (round->open > 0 && round != unfinished)
            continue;
        while (round->open < refresher->config.batch_size &&
               (refresh = refresh_queue_take(refresher->queue))) {
            send_one(refresher, round, refresh);
            if (--left == 0) {
                refresher->filling = round;
                timer_start(&refresher->send_timer, SLICE_PAUSE_MS);
                return;
            }
        }
    }
}

static void on_retry(void *context)
{
    struct refresher *refresher = context;
    for (struct list *node; (node = list_shift(&refresher->parked));)
        refresh_queue_put_back(refresher->queue, CONTAINER_OF(node, struct refresh, node));
    timer_fire_soon(&refresher->send_timer);
}

/* Sets the timer for when the next entry is due, but no sooner than `refresh-tick` after the last
 * tick. */
static void plan_tick(struct refresher *refresher)
{
    int64_t due_ms = NEVER;
    for (enum track track = TRACK_MAIN; track < TRACKS; track++) {
        int64_t track_due_ms = cache_next_refresh_ms(store_track(refresher->store, track));
        due_ms = MIN(due_ms, track_due_ms);
    }
    if (due_ms != NEVER)
        timer_start(&refresher->tick,
                    MAX(due_ms, refresher->ticked_at_ms + refresher->config.tick_ms) -
                        clock_now_ms());
}

static void enqueue_due(void *context, const struct dns_key *key)
{
    refresh_queue_add(context, key, REFRESH_AHEAD);
}

static void on_tick(void *context)
{
    struct refresher *refresher = context;
    int64_t now_ms = clock_now_ms();
    size_t batch_size = refresher->config.batch_size;
    struct cache *dnssec = store_track(refresher->store, TRACK_DNSSEC);
    /* The store's two caches, for queries with and without DO, are each guaranteed half of
     * `batch_size`. Each may also use what the other leaves. */
    size_t taken = cache_take_due(dnssec, now_ms, batch_size / 2, enqueue_due, refresher->queue);
    taken += cache_take_due(store_track(refresher->store, TRACK_MAIN), now_ms, batch_size - taken,
                            enqueue_due, refresher->queue);
    taken += cache_take_due(dnssec, now_ms, batch_size - taken, enqueue_due, refresher->queue);
    if (taken > 0) {
        refresher->ticked_at_ms = now_ms;
        send_rounds(refresher);
    } else { /* The timer was early, or the entries that it was for have gone. */
        refresher->ticked_at_ms = now_ms - refresher->config.tick_ms + GATHER_MS;
    }
    plan_tick(refresher);
}

static void on_wakeup(void *context, struct list *items)
{
    (void)items;
    struct refresher *refresher = context;
    plan_tick(refresher);
    uint64_t waiting = refresh_queue_stats(refresher->queue).waiting;
    if (waiting >= refresher->config.batch_size && !refresher->filling)
        timer_fire_soon(&refresher->send_timer);
    else if (waiting > 0 && !timer_is_running(&refresher->send_timer))
        timer_start(&refresher->send_timer, has_relay(refresher) ? GATHER_FOR_RELAY_MS : GATHER_MS);
}

struct refresher *refresher_new(struct service *service, const struct refresh_config *config)
{
    struct refresher *refresher = calloc(1, sizeof *refresher);
    if (!refresher)
        return NULL;
    refresher->service = service;
    refresher->store = service->store;
    refresher->resolver = service->resolver;
    refresher->config = *config;
    list_init(&refresher->parked);
    for (size_t i = 0; i < REFRESH_CONCURRENCY_MAX; i++)
        refresher->rounds[i].refresher = refresher;
    timer_init(&refresher->tick, service->base, on_tick, refresher);
    timer_init(&refresher->send_timer, service->base, send_rounds, refresher);
    timer_init(&refresher->retry, service->base, on_retry, refresher);
    size_t queue_size = MAX(config->queue_size, *config->warmup_file ? config->warmup_limit : 0);
    if ((refresher->queue = refresh_queue_new(queue_size)) &&
        (refresher->wakeups = mailbox_new(service->base, on_wakeup, refresher)) &&
        (refresher->desk = resolver_open_desk(service->resolver, service->base)))
        return refresher;
    refresher_free(refresher);
    return NULL;
}

void refresher_free(struct refresher *refresher)
{
    if (!refresher)
        return;
    on_retry(refresher);
    timer_stop(&refresher->tick);
    timer_stop(&refresher->send_timer);
    timer_stop(&refresher->retry);
    mailbox_free(refresher->wakeups);
    refresh_queue_free(refresher->queue);
    free(refresher);
}

void refresher_wake(struct refresher *refresher, const struct event_base *from)
{
    mailbox_post(refresher->wakeups, from, NULL);
}

void refresher_request(struct refresher *refresher, const struct event_base *from,
                       const struct dns_key *key)
{
    if (refresh_queue_add(refresher->queue, key, REFRESH_STALE))
        refresher_wake(refresher, from);
}

void refresher_warm(struct refresher *refresher, const struct dns_key *key)
{
    refresh_queue_add(refresher->queue, key, REFRESH_WARMUP);
    timer_fire_soon(&refresher->send_timer);
}

uint64_t refresher_waits_saved(const struct refresher *refresher)
{
    uint64_t saved = refresher->renewed_behind;
    for (enum track track = TRACK_MAIN; track < TRACKS; track++)
        saved += cache_stats(store_track(refresher->store, track)).saved_waits;
    return saved;
}

void refresher_write_metrics(struct refresher *refresher, struct metrics *metrics)
{
    static const char *const causes[REFRESH_CAUSES] = {"ahead", "stale", "warmup"};
    struct refresh_stats stats = refresh_queue_stats(refresher->queue);
    metrics_single(metrics, "refresh_queue", "Keys that wait for a refresh.", stats.waiting);
    metrics_family(metrics, "refreshes_queued_total", "Keys that entered the queue, by why.");
    for (size_t i = 0; i < REFRESH_CAUSES; i++)
        metrics_sample(metrics, LABELS("cause", causes[i]), stats.queued[i]);
    metrics_family(metrics, "refreshes_total", "Refreshes, by how they ended.");
    metrics_sample(metrics, LABELS("result", "succeeded"), refresher->succeeded);
    metrics_sample(metrics, LABELS("result", "failed"), refresher->failed);
    metrics_sample(metrics, LABELS("result", "dropped"), stats.dropped);
    metrics_single(metrics, "refresh_waits_saved_total",
                   "Queries that would have waited for an expired answer's renewal.",
                   refresher_waits_saved(refresher));
}
