/* Queues misses and refreshes separately, and sends each queue from a timer. */
#include "local/link/batcher.h"

#include "common/base/clock.h"

/* A miss waits at most RTT/16 for others. */
enum {
    WINDOWS_PER_ROUND_TRIP = 16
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

static void send_misses(void *context)
{
    struct batcher *batcher = context;
    batcher->is_window_open = false;
    batcher->misses_since_sent = 0;
    if (!list_is_empty(&batcher->misses))
        batcher->sent_at_us = clock_now_us();
    send_all(batcher, &batcher->misses);
}

static int64_t window_us(const struct batcher *batcher)
{
    int64_t round_trip_us = batcher->handler->round_trip_us(batcher->context);
    return MIN(batcher->window_max_us, round_trip_us / WINDOWS_PER_ROUND_TRIP);
}

static void on_turn_end(void *context)
{
    struct batcher *batcher = context;
    int64_t wait_us = batcher->sent_at_us + window_us(batcher) - clock_now_us();
    if (wait_us <= 0 || batcher->misses_since_sent >= batcher->batch_size) {
        send_misses(batcher);
    } else if (!batcher->is_window_open && !list_is_empty(&batcher->misses)) {
        batcher->is_window_open = true;
        fine_timer_start(batcher->window, wait_us);
    }
    send_all(batcher, &batcher->refreshes);
}

bool batcher_init(struct batcher *batcher, struct event_base *base)
{
    list_init(&batcher->misses);
    list_init(&batcher->refreshes);
    timer_init(&batcher->turn_end, base, on_turn_end, batcher);
    batcher->window = fine_timer_new(base, send_misses, batcher);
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
    list_append(is_miss ? &batcher->misses : &batcher->refreshes, &exchange->node);
    batcher->misses_since_sent += is_miss;
    timer_fire_soon(&batcher->turn_end);
}
