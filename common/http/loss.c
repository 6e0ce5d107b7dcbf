/* Computes the deadline for acknowledgements, counts down the questions to send twice after a loss,
 * and limits all repeats with a token bucket. */
#include "common/http/loss.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    /* A peer with nothing to send delays its acknowledgement by 40 ms, and its clock ticks only
     * every 4 ms. */
    DELAYED_ACK_MS = 50,
    /* How many questions are sent twice after each loss. At 1% loss, about one in 25 of those
     * stalls a connection. So while packets are being lost, the count is topped up long before it
     * runs out. */
    DOUBLES_PER_LOSS = 150,
    DOUBLES_MAX = 600,
    LOSSY_FOR_MS = 5 * MINUTE_MS,
    /* Loss may be due to congestion, which repeats must not make worse. This rate is about 30
     * kbit/s. */
    REPEATS_PER_S = 20,
    REPEATS_SAVED = 200,
    KEPT_FOR_STALLS = 50, /* Of the saved repeats, these are kept for stalled questions. */
};

int64_t loss_overdue_ms(const struct path_state *state)
{
    int64_t margin_us = MIN(2 * state->spread_us, state->round_trip_us / 2);
    return (state->round_trip_us + margin_us) / 1000 + DELAYED_ACK_MS;
}

bool loss_is_stalled(const struct path_state *state)
{
    return state->has_unacknowledged &&
           (state->is_recovering || state->quiet_ms >= loss_overdue_ms(state));
}

void loss_note(struct loss *loss, int64_t now_ms)
{
    unsigned left = now_ms < loss->lossy_until_ms ? loss->doubles_left : 0;
    loss->doubles_left = MIN(left + DOUBLES_PER_LOSS, DOUBLES_MAX);
    loss->lossy_until_ms = now_ms + LOSSY_FOR_MS;
}

static bool take_token(struct loss *loss, int64_t saved, int64_t now_ms)
{
    struct bucket_limit limit = {REPEATS_PER_S, saved * SECOND_MS / REPEATS_PER_S};
    return bucket_take(&loss->repeats, limit, 1, now_ms) == 1;
}

bool loss_take_double(struct loss *loss, int64_t now_ms)
{
    if (loss->doubles_left == 0 || now_ms >= loss->lossy_until_ms)
        return false;
    loss->doubles_left--;
    return take_token(loss, REPEATS_SAVED - KEPT_FOR_STALLS, now_ms);
}

bool loss_take_repeat(struct loss *loss, int64_t now_ms)
{
    return take_token(loss, REPEATS_SAVED, now_ms);
}
