/* Queues misses and refreshes separately, and sends each queue from a timer. */
#include "local/resolve/link/batcher.h"

#include "common/base/clock.h"

/* A miss waits at most RTT/16 for others. */
enum {
    WINDOWS_PER_ROUND_TRIP = 16,
    /* The first miss waits at most RTT/128 for the other types of its name. */
    TYPE_WAITS_PER_ROUND_TRIP = 128,
    TYPE_WAIT_MAX_US = 1000,
    WAIT_MIN_US = 50, /* Setting a timer and waking up take about as long. */
    BROWSER_TYPES = 3,
    BACKED_UP_WAIT_MIN_US = 1000,
};

/* Sending can fail at once, and a callback may then queue again. Such an exchange is sent in the
 * next turn of the loop. */
static void send_all(struct batcher *batcher, struct list *queue)
{
    struct list leaving;
    list_init(&leaving);
    list_splice(&leaving, queue);
    while (!list_is_empty(&leaving)) {
        size_t count = 0;
        for (struct list *at = leaving.next; at != &leaving && count < batcher->batch_size;
             at = at->next)
            count++;
        batcher->handler->send(batcher->context, &leaving, count);
    }
}

/* A browser asks for a host's A, AAAA and HTTPS records within a fraction of a millisecond. */
static bool expects_more_types(const struct batcher *batcher)
{
    uint16_t type = CONTAINER_OF(batcher->misses.next, struct exchange, node)->question->key.type;
    return batcher->misses_since_sent < BROWSER_TYPES &&
           (type == DNS_TYPE_A || type == DNS_TYPE_AAAA || type == DNS_TYPE_HTTPS);
}

/* When the misses that are queued are to leave. */
static int64_t due_at_us(const struct batcher *batcher, int64_t round_trip_us)
{
    int64_t window_us = MIN(batcher->window_max_us, round_trip_us / WINDOWS_PER_ROUND_TRIP);
    int64_t type_wait_us =
        MIN(MIN(window_us, TYPE_WAIT_MAX_US), round_trip_us / TYPE_WAITS_PER_ROUND_TRIP);
    return MAX(batcher->sent_at_us + window_us,
               expects_more_types(batcher) ? batcher->first_at_us + type_wait_us : 0);
}

/* A full link takes each batch late anyway, and carries far more misses in few batches than in
 * many. Nothing tells when it has room again, so it is asked after each window. */
static int64_t wait_us_of_misses(const struct batcher *batcher)
{
    if (list_is_empty(&batcher->misses) || batcher->misses_since_sent >= batcher->batch_size)
        return 0;
    int64_t round_trip_us = batcher->handler->round_trip_us(batcher->context);
    int64_t wait_us = due_at_us(batcher, round_trip_us) - clock_now_us();
    if (wait_us < WAIT_MIN_US)
        wait_us = 0;
    if (wait_us == 0 && batcher->window_max_us > 0 &&
        batcher->handler->is_backed_up(batcher->context))
        return MAX(round_trip_us / WINDOWS_PER_ROUND_TRIP, BACKED_UP_WAIT_MIN_US);
    return wait_us;
}

/* Refreshes wait for misses that are held, so that they never get ahead of them on the link. */
static void on_timer(void *context)
{
    struct batcher *batcher = context;
    int64_t wait_us = wait_us_of_misses(batcher);
    if (wait_us > 0) {
        fine_timer_start(batcher->window, wait_us);
        return;
    }
    batcher->misses_since_sent = 0;
    if (!list_is_empty(&batcher->misses))
        batcher->sent_at_us = clock_now_us();
    send_all(batcher, &batcher->misses);
    send_all(batcher, &batcher->refreshes);
}

bool batcher_init(struct batcher *batcher, struct event_base *base)
{
    list_init(&batcher->misses);
    list_init(&batcher->refreshes);
    timer_init(&batcher->turn_end, base, on_timer, batcher);
    batcher->window = fine_timer_new(base, on_timer, batcher);
    return batcher->window != NULL;
}

void batcher_release(struct batcher *batcher)
{
    timer_stop(&batcher->turn_end);
    fine_timer_free(batcher->window);
}

void batcher_add(struct batcher *batcher, struct exchange *exchange)
{
    bool is_miss = !exchange->question->is_refresh;
    if (is_miss && list_is_empty(&batcher->misses))
        batcher->first_at_us = clock_now_us();
    list_append(is_miss ? &batcher->misses : &batcher->refreshes, &exchange->node);
    batcher->misses_since_sent += is_miss;
    timer_fire_soon(&batcher->turn_end);
}
