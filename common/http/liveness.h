/* Finds out that a connection has died silently, as after a NAT timeout or a new address.
 *
 * Only received bytes prove it alive. If none come while a response is due, a ping is sent, so a
 * server that is merely slow to answer is not mistaken for a dead one. */
#pragma once

#include "common/base/loop/tcp_state.h"
#include "common/base/loop/timer.h"

struct liveness_handler {
    bool (*is_awaiting)(void *context);
    void (*ping)(void *context);
    void (*dead)(void *context);
    bool (*inspect)(void *context, struct tcp_state *state);
};

struct liveness {
    struct timer timer;
    const struct liveness_handler *handler;
    void *context;
    int64_t round_trip_us; /* The owner keeps this up to date. */
    int64_t silent_since_ms;
    bool has_unanswered_send; /* Something was sent after the last bytes came in. */
    bool has_pinged;
};

/* `handler` and `context` must live until liveness_stop(), after which no callback follows. */
void liveness_init(struct liveness *liveness, struct event_base *base, int64_t round_trip_us,
                   const struct liveness_handler *handler, void *context);
void liveness_stop(struct liveness *liveness);

void liveness_sent(struct liveness *liveness);
void liveness_heard(struct liveness *liveness);

/* How long a live peer may take to acknowledge something. */
int64_t liveness_patience_ms(int64_t round_trip_us);
