/* A token bucket, and a queue for each account that is served round robin. */
#include "local/resolve/link/pacer.h"

#include "common/base/bucket.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/batch/request.h"

#include <stdlib.h>

enum {
    /* The relay lets a home save up 5 s of its rate. We save up less, and a client without a queue
     * may borrow most of the difference, so that a quiet device never waits for a flooding one. */
    SAVED_MS = 4000,
    BORROWED_MS = 750,
    TICK_MIN_MS = 10, /* Paced questions leave in batches too. */
    INFO_EVERY_MS = 10 * SECOND_MS,
    REPORT_EVERY_MS = MINUTE_MS,
    DROPS_WAIT_MS = SECOND_MS, /* For a batch that leaves anyway. */
};

struct queue {
    struct list tickets; /* Oldest first. */
    struct list turn;    /* In the pacer's list while it may have tickets. */
};

struct pacer {
    struct transport transport;
    struct transport *inner;
    int64_t max_wait_ms;
    struct relay_info *info;
    struct exchange greeting;
    bool is_greeting;
    int64_t next_greeting_ms;
    int64_t next_report_ms;
    int64_t counts_as_paced_until_ms;
    struct timer drops_due;
    struct question carrier_question;
    struct exchange carrier; /* A probe, sent only so that a batch leaves. */
    bool is_carrying;
    struct bucket bucket;
    struct timer tick;
    struct list turns;
    struct queue queues[HANDLING_ACCOUNTS];
};

struct ticket {
    struct exchange inner;
    struct exchange *outer;
    struct pacer *pacer;
    struct list node; /* In its queue; alone while `inner` is under way. */
    int64_t asked_at_ms;
    bool was_refused; /* By the relay, which has counted it as throttled then. */
};

static struct pacer *pacer_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct pacer, transport);
}

static void on_greeted(struct exchange *greeting, const struct outcome *outcome)
{
    (void)outcome;
    CONTAINER_OF(greeting, struct pacer, greeting)->is_greeting = false;
}

static void fetch_info(struct pacer *pacer, int64_t now_ms)
{
    static const struct question nothing = {.is_probe = true};
    if (pacer->is_greeting || now_ms < pacer->next_greeting_ms)
        return;
    pacer->info->has_news = false;
    pacer->next_greeting_ms = now_ms + INFO_EVERY_MS;
    pacer->greeting = (struct exchange){.question = &nothing, .done = on_greeted};
    pacer->is_greeting = transport_greet(pacer->inner, &pacer->greeting);
}

/* The relay sends its news to each token once a minute at most, so that may skip the pause between
 * greetings. Homes that share a token miss the news, and find it by looking once a day. */
static void heed_news(struct pacer *pacer)
{
    struct relay_info *info = pacer->info;
    if (!info->announces && !info->has_news)
        return;
    int64_t now_ms = clock_now_ms();
    if (info->has_news)
        pacer->next_greeting_ms = 0;
    else if (now_ms - info->heard_at_ms < DAY_MS)
        return;
    info->heard_at_ms = now_ms;
    fetch_info(pacer, now_ms);
}

static void on_carried(struct exchange *carrier, const struct outcome *outcome)
{
    (void)outcome;
    CONTAINER_OF(carrier, struct pacer, carrier)->is_carrying = false;
}

/* The last drops of a flood come after its last batch. */
static void on_drops_due(void *context)
{
    struct pacer *pacer = context;
    if (pacer->info->unreported_drops == 0)
        return;
    if (pacer->is_carrying) {
        timer_start(&pacer->drops_due, DROPS_WAIT_MS);
        return;
    }
    pacer->carrier_question = question_of_root_probe();
    pacer->carrier = (struct exchange){.question = &pacer->carrier_question, .done = on_carried};
    pacer->is_carrying = transport_send(pacer->inner, &pacer->carrier);
}

static void count_drop(const struct ticket *ticket)
{
    struct pacer *pacer = ticket->pacer;
    struct relay_info *info = pacer->info;
    if (!info->takes_drops || ticket->was_refused || question_is_overhead(ticket->inner.question))
        return;
    info->unreported_drops += info->unreported_drops < BATCH_DROPPED_MAX;
    if (!timer_is_running(&pacer->drops_due))
        timer_start(&pacer->drops_due, DROPS_WAIT_MS);
}

/* Takes a token, unless that would spend more than `limit_ms` of the rate. */
static bool take_token(struct pacer *pacer, int64_t limit_ms, int64_t now_ms)
{
    struct bucket_limit limit = {pacer->info->queries_per_second, limit_ms};
    return bucket_take(&pacer->bucket, limit, 1, now_ms) == 1;
}

static struct queue *queue_of(const struct ticket *ticket)
{
    return &ticket->pacer->queues[ticket->inner.handling.account % HANDLING_ACCOUNTS];
}

static void enqueue(struct ticket *ticket, int64_t now_ms)
{
    struct pacer *pacer = ticket->pacer;
    struct queue *queue = queue_of(ticket);
    list_append(&queue->tickets, &ticket->node);
    if (list_is_empty(&queue->turn))
        list_append(&pacer->turns, &queue->turn);
    if (!timer_is_running(&pacer->tick))
        timer_start(&pacer->tick, TICK_MIN_MS);
    pacer->counts_as_paced_until_ms = now_ms + REPORT_EVERY_MS;
    if (now_ms < pacer->next_report_ms)
        return;
    pacer->next_report_ms = now_ms + REPORT_EVERY_MS;
    log_warn("link_paced", "queries_per_second",
             number_text((uint64_t)pacer->info->queries_per_second).text, "advice",
             "find the device that floods, or raise the relay's --rate-limit");
}

static void finish(struct ticket *ticket, const struct outcome *outcome)
{
    struct exchange *outer = ticket->outer;
    free(ticket);
    exchange_finish(outer, outcome);
}

/* The relay's bucket can be emptier than ours: pushes count too, and so did the daemon before a
 * restart. Or its limit has changed. */
static void on_done(struct exchange *inner, const struct outcome *outcome)
{
    struct ticket *ticket = CONTAINER_OF(inner, struct ticket, inner);
    struct pacer *pacer = ticket->pacer;
    int64_t rate = pacer->info->queries_per_second;
    if (outcome->fault == FAULT_RATE_LIMIT && !inner->question->is_probe) {
        int64_t now_ms = clock_now_ms();
        fetch_info(pacer, now_ms);
        bucket_drain(&pacer->bucket, (struct bucket_limit){rate, SAVED_MS + BORROWED_MS}, now_ms);
        if (rate > 0) {
            ticket->was_refused = true;
            enqueue(ticket, now_ms);
            return;
        }
    }
    heed_news(pacer);
    finish(ticket, outcome);
}

static struct ticket *oldest_of(const struct queue *queue)
{
    return list_is_empty(&queue->tickets) ? NULL
                                          : CONTAINER_OF(queue->tickets.next, struct ticket, node);
}

static struct ticket *take_oldest(struct queue *queue)
{
    return CONTAINER_OF(list_shift(&queue->tickets), struct ticket, node);
}

static void fail_overdue(struct pacer *pacer, int64_t now_ms)
{
    static const struct outcome over = {
        .kind = OUTCOME_FAILED, .reason = "over the relay's rate limit", .fault = FAULT_RATE_LIMIT};
    for (struct list *node = pacer->turns.next; node != &pacer->turns; node = node->next) {
        struct ticket *ticket;
        struct queue *queue = CONTAINER_OF(node, struct queue, turn);
        while ((ticket = oldest_of(queue)) && now_ms - ticket->asked_at_ms >= pacer->max_wait_ms) {
            count_drop(ticket);
            finish(take_oldest(queue), &over);
        }
    }
}

static void on_tick(void *context)
{
    struct pacer *pacer = context;
    int64_t now_ms = clock_now_ms();
    fail_overdue(pacer, now_ms);
    while (!list_is_empty(&pacer->turns)) {
        struct ticket *ticket = oldest_of(CONTAINER_OF(pacer->turns.next, struct queue, turn));
        if (ticket && !take_token(pacer, SAVED_MS, now_ms)) {
            timer_start(&pacer->tick, TICK_MIN_MS);
            return;
        }
        struct list *turn = list_shift(&pacer->turns);
        if (!ticket)
            continue;
        list_append(&pacer->turns, turn);
        take_oldest(CONTAINER_OF(turn, struct queue, turn));
        if (!transport_send(pacer->inner, &ticket->inner))
            finish(ticket, &(struct outcome){.kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY});
    }
}

static struct ticket *ticket_new(struct pacer *pacer, struct exchange *exchange)
{
    struct ticket *ticket = malloc(sizeof *ticket);
    if (!ticket)
        return NULL;
    *ticket = (struct ticket){
        .inner = exchange_below(exchange, on_done),
        .outer = exchange,
        .pacer = pacer,
        .asked_at_ms = clock_now_ms(),
    };
    list_init(&ticket->node);
    return exchange->state = ticket;
}

static bool pacer_send(struct transport *transport, struct exchange *exchange)
{
    struct pacer *pacer = pacer_of(transport);
    struct ticket *ticket = ticket_new(pacer, exchange);
    if (!ticket)
        return false;
    int64_t now_ms = ticket->asked_at_ms;
    if (!pacer->info->is_known && !exchange->question->is_probe)
        fetch_info(pacer, now_ms);
    bool has_queue = !list_is_empty(&queue_of(ticket)->turn);
    if (!exchange->question->is_probe &&
        (has_queue || !take_token(pacer, SAVED_MS + BORROWED_MS, now_ms))) {
        enqueue(ticket, now_ms);
    } else if (!transport_send(pacer->inner, &ticket->inner)) {
        free(ticket);
        return false;
    }
    return true;
}

static bool pacer_greet(struct transport *transport, struct exchange *exchange)
{
    struct pacer *pacer = pacer_of(transport);
    struct ticket *ticket = ticket_new(pacer, exchange);
    if (ticket && transport_greet(pacer->inner, &ticket->inner)) {
        pacer->next_greeting_ms = ticket->asked_at_ms + SECOND_MS;
        return true;
    }
    free(ticket);
    return false;
}

static void pacer_cancel(struct transport *transport, struct exchange *exchange)
{
    struct ticket *ticket = exchange->state;
    if (list_is_empty(&ticket->node))
        transport_cancel(pacer_of(transport)->inner, &ticket->inner);
    else
        count_drop(ticket);
    list_remove(&ticket->node);
    free(ticket);
}

static void pacer_connect(struct transport *transport)
{
    transport_connect(pacer_of(transport)->inner);
}

static void pacer_renew(struct transport *transport)
{
    transport_renew(pacer_of(transport)->inner);
}

static void pacer_free(struct transport *transport)
{
    struct pacer *pacer = pacer_of(transport);
    if (pacer->is_greeting)
        transport_cancel(pacer->inner, &pacer->greeting);
    if (pacer->is_carrying)
        transport_cancel(pacer->inner, &pacer->carrier);
    timer_stop(&pacer->drops_due);
    timer_stop(&pacer->tick);
    transport_free(pacer->inner);
    free(pacer);
}

static bool pacer_is_paced(struct transport *transport)
{
    return clock_now_ms() < pacer_of(transport)->counts_as_paced_until_ms;
}

struct transport *pacer_new(struct transport *inner, struct event_base *base,
                            struct relay_info *info, int64_t max_wait_ms)
{
    static const struct transport_ops ops = {
        .send = pacer_send,
        .cancel = pacer_cancel,
        .free = pacer_free,
        .connect = pacer_connect,
        .renew = pacer_renew,
        .greet = pacer_greet,
        .is_paced = pacer_is_paced,
    };
    struct pacer *pacer = calloc(1, sizeof *pacer);
    if (!pacer) {
        transport_free(inner);
        return NULL;
    }
    pacer->transport.ops = &ops;
    pacer->inner = inner;
    pacer->info = info;
    pacer->max_wait_ms = max_wait_ms;
    timer_init(&pacer->tick, base, on_tick, pacer);
    timer_init(&pacer->drops_due, base, on_drops_due, pacer);
    list_init(&pacer->turns);
    for (size_t i = 0; i < HANDLING_ACCOUNTS; i++) {
        list_init(&pacer->queues[i].tickets);
        list_init(&pacer->queues[i].turn);
    }
    return &pacer->transport;
}
