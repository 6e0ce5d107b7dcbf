/* Backs off between trials. */
#include "common/upstream/transports/trials.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    WAIT_MIN_MS = 5 * SECOND_MS,
    WAIT_MAX_MS = HOUR_MS,
    FAILURES_MAX = 6, /* By then the wait is at its longest. */
    PROVEN_AFTER_MS = 10 * MINUTE_MS,
    TCP_FAILURES_PER_TRIAL = 8,
    SAME_LOSS_MS = 5, /* The questions of one connection are all lost at once. */
};

void trials_note_success(struct trials *trials)
{
    trials->tcp_failures = 0;
    trials->next_at_tcp_failures = 0;
    trials->tcp_lost_at_ms = 0;
}

bool trials_note_tcp_response(struct trials *trials, int64_t now_ms)
{
    trials_note_success(trials);
    return now_ms >= trials->next_at_ms;
}

bool trials_note_tcp_loss(struct trials *trials, int64_t now_ms)
{
    bool is_another =
        trials->tcp_lost_at_ms != 0 && now_ms - trials->tcp_lost_at_ms >= SAME_LOSS_MS;
    trials->tcp_lost_at_ms = now_ms;
    return is_another;
}

bool trials_note_tcp_failure(struct trials *trials, int64_t now_ms)
{
    trials->tcp_failures++;
    return trials->next_at_tcp_failures == 0 ||
           (trials->tcp_failures >= trials->next_at_tcp_failures &&
            now_ms - trials->started_at_ms >= WAIT_MIN_MS);
}

bool trials_note_start(struct trials *trials, int64_t now_ms)
{
    bool is_first = trials->next_at_tcp_failures == 0;
    trials->started_at_ms = now_ms;
    if (trials->tcp_failures > 0)
        trials->next_at_tcp_failures = trials->tcp_failures + TCP_FAILURES_PER_TRIAL;
    return is_first;
}

/* A trial during an outage of TCP says little about UDP, so it does not lengthen the wait. */
void trials_note_failure(struct trials *trials, int64_t now_ms)
{
    if (now_ms - trials->started_at_ms >= PROVEN_AFTER_MS)
        trials->failures = 0;
    trials->next_at_ms = now_ms + MIN((int64_t)WAIT_MIN_MS << 2 * trials->failures, WAIT_MAX_MS);
    trials->failures += trials->failures < FAILURES_MAX && trials->tcp_failures == 0;
}
