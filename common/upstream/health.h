/* What is known of an upstream: whether it is up, and how long it usually takes.
 *
 * One failed or slow question proves nothing, since the cause may be the name. It only puts the
 * upstream "in doubt": a probe is sent, and its result decides. An upstream that is down is probed
 * until it is back. */
#pragma once

#include "common/base/counter.h"
#include "common/base/loop/timer.h"
#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

struct health {
    /* For others to read. */
    bool is_down;
    bool is_checked;     /* A probe has ended, either way. */
    bool is_looping;     /* All that it is asked comes back here, so it cannot be used. */
    char loops_as[48];   /* The client that its probe came back from, if one did. */
    struct error reason; /* Why it is down. */
    int64_t down_since_ms;
    int64_t paused_until_ms; /* From Retry-After: send nothing before this. */
    int64_t usual_us;        /* A moving average; 0 until something is known. */
    int64_t spread_us;
    uint64_t answers;
    uint64_t failures;
    struct histogram latency_us;

    struct event_base *base;
    struct dialer *dialer; /* NULL for udp://. */
    const struct endpoint *endpoint;
    struct transport *transport;
    void (*on_recovery)(struct health *health); /* It works again. */
    void (*on_news)(struct health *health);     /* Before `on_change`, and at the first answer. */
    void (*on_change)(struct health *health);   /* A probe ended, or it went down or up. */
    struct question probe_question;
    struct exchange probe;
    struct exchange greeting; /* Sent to a relay whose probe is late. */
    struct timer timer;
    bool is_for_route;
    bool has_resolved_probe;
    int64_t renewed_at_ms;
    size_t failed_addresses; /* Since the last probe that passed. */
    bool is_probing;
    bool needs_greeting;
    bool has_stand_in;
    enum {
        GREETING_NOT_SENT,
        GREETING_OUT,
        GREETING_FAILED,
        GREETING_ANSWERED,
    } late_greeting;
    bool probe_came_back;
    unsigned probe_resends;
    int64_t probe_started_us;
    int64_t probe_ended_us;
    int64_t answered_at_us;
    int64_t close_checked_at_ms; /* When a closed connection last caused a probe, or 0. */
    int64_t backoff_ms;
};

/* Fill in `base` to `on_change` first; what they point to must outlive it. Probes ask within
 * `zone`. False if no random name can be drawn for them. It is to be released even then. */
bool health_init(struct health *health, const struct dns_name *zone);
/* Cancels a probe that is under way. `on_change` is not called, then or later. */
void health_release(struct health *health);

/* Takes up the counters and averages of an upstream that this one replaces. */
void health_inherit_counts(struct health *health, const struct health *from);

/* Probes now; a relay is greeted first. */
void health_check(struct health *health);

/* Says whether another upstream can do its work. If so, it is probed less often while it is down.
 */
void health_set_stand_in(struct health *health, bool has_stand_in);

/* If it is down, probes it as often as if nothing could stand in for it. */
void health_hurry(struct health *health);

/* Takes note of how an exchange ended. */
void health_record(struct health *health, const struct outcome *outcome, int64_t elapsed_us);

/* An exchange was given up after this long, so the answer would have taken longer still. */
void health_record_abandoned(struct health *health, int64_t elapsed_us);

/* An exchange has been waiting for longer than usual. Schedules a probe, unless the upstream has
 * just answered or been probed. */
void health_suspect(struct health *health);

/* An idle connection has closed. Probes, to learn whether the server has gone; but not again until
 * the upstream has been used, or a server that closes idle connections would never be left alone.
 */
void health_note_idle_close(struct health *health);

/* Whether it counts as up, but has not been heard from for some seconds. If so, it is probed. */
bool health_probe_if_unheard(struct health *health);

/* Whether it has been probed, or has answered. */
static inline bool health_is_known(const struct health *health)
{
    return health->is_checked || health->answers > 0;
}

/* Whether it counts as up, but a probe is scheduled or under way. */
bool health_is_in_doubt(const struct health *health);

/* The time after which an answer counts as late: the average, plus four times the spread. */
int64_t health_late_after_ms(const struct health *health);

/* Whether a query that came in is this upstream's probe, which proves a forwarding loop. */
bool health_recognises_probe(struct health *health, const struct dns_key *key, const char *client);
