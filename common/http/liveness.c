/* Pings a silent connection, and reports it dead if it stays silent. */
#include "common/http/liveness.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    QUIET_MIN_MS = 500,
    PATIENCE_MIN_MS = 1500, /* TCP gets to retransmit three times. */
    QUEUED_ROUND_TRIP_MAX_US = 2000 * 1000,
};

int64_t liveness_patience_ms(int64_t round_trip_us)
{
    return MAX(PATIENCE_MIN_MS, 4 * round_trip_us / 1000);
}

static int64_t quiet_ms(const struct liveness *liveness)
{
    return MAX(QUIET_MIN_MS, 2 * liveness->round_trip_us / 1000);
}

/* How long to wait for the answer to a ping. On a full link, queueing stretches the round trip
 * before the owner's estimate shows it, so TCP's own estimate counts too. Giving up early would
 * only add a new handshake, and every question again, to the same queue. */
static int64_t ping_patience_ms(const struct liveness *liveness)
{
    struct path_state state;
    int64_t queued_us =
        liveness->handler->inspect(liveness->context, &state) ? state.round_trip_us : 0;
    return liveness_patience_ms(
        MAX(liveness->round_trip_us, MIN(queued_us, QUEUED_ROUND_TRIP_MAX_US)));
}

/* Sending and receiving note the time without moving the timer, so the timer may fire early, and is
 * then started again. */
static void on_timer(void *context)
{
    struct liveness *liveness = context;
    if (liveness->has_pinged) {
        liveness->handler->dead(liveness->context);
        return;
    }
    if (!liveness->has_unanswered_send && !liveness->handler->is_awaiting(liveness->context))
        return;
    int64_t early_ms = liveness->silent_since_ms + quiet_ms(liveness) - clock_now_ms();
    if (early_ms > 0) {
        timer_start(&liveness->timer, early_ms);
        return;
    }
    liveness->has_pinged = true;
    timer_start(&liveness->timer, ping_patience_ms(liveness));
    liveness->handler->ping(liveness->context);
}

void liveness_init(struct liveness *liveness, struct event_base *base, int64_t round_trip_us,
                   const struct liveness_handler *handler, void *context)
{
    *liveness =
        (struct liveness){.handler = handler, .context = context, .round_trip_us = round_trip_us};
    timer_init(&liveness->timer, base, on_timer, liveness);
}

void liveness_stop(struct liveness *liveness)
{
    timer_stop(&liveness->timer);
}

void liveness_sent(struct liveness *liveness)
{
    if (!liveness->has_unanswered_send)
        liveness->silent_since_ms = clock_now_ms();
    liveness->has_unanswered_send = true;
    if (!timer_is_running(&liveness->timer))
        timer_start(&liveness->timer, quiet_ms(liveness));
}

void liveness_heard(struct liveness *liveness)
{
    liveness->has_unanswered_send = false;
    liveness->silent_since_ms = clock_now_ms();
    if (liveness->has_pinged)
        timer_start(&liveness->timer, quiet_ms(liveness));
    liveness->has_pinged = false;
}
