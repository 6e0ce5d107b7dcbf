/* Detects that a connection has died silently, as it does after a NAT timeout or a change of
 * address. The HTTP/2 client and the DNS transport for TCP and TLS use it.
 *
 * Only received bytes prove that a connection is alive. If none come while a response is due, a
 * ping is sent. The connection counts as dead only if the ping goes unanswered too, so a server
 * that is merely slow is not given up. */
#pragma once

#include "common/base/loop/path_state.h"
#include "common/base/loop/timer.h"

struct liveness_handler {
    bool (*is_awaiting)(void *context);
    void (*ping)(void *context);
    void (*dead)(void *context);
    bool (*inspect)(void *context, struct path_state *state);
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
