/* Tracks whether an upstream is up, and how long it usually takes to answer.
 *
 * One failed or slow question proves nothing, since the cause may be the name. It only puts the
 * upstream "in doubt". A "probe", which is a question of our own for an SOA, is then sent, and its
 * result decides. For example, if broken.example times out but the probe is answered, the upstream
 * stays up. If the probe times out too, the upstream is down, and is probed again and again until
 * it is back. Only an upstream that cannot be reached, or that asks for a pause, is marked down
 * without a probe.
 *
 * A relay can also be "greeted", which checks its protocol version and limits. The relay answers a
 * greeting without asking its own resolvers. */
#pragma once

#include "common/base/counter.h"
#include "common/base/loop/timer.h"
#include "common/http/dial/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/transport.h"

struct health {
    /* For others to read. */
    bool is_down;
    bool is_checked;     /* A probe has ended, either way. */
    bool is_looping;     /* It forwards everything back to us, so it cannot be used. */
    char loops_as[48];   /* The client address from which its probe came back, or empty. */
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
    bool is_for_route;
    void (*on_recovery)(struct health *health); /* The upstream works again. */
    /* Called before `on_change`, and also at the upstream's first answer. */
    void (*on_news)(struct health *health);
    void (*on_change)(struct health *health); /* A probe ended, or it went down or up. */
    struct question probe_question;
    struct exchange probe;
    struct exchange greeting; /* Sent to a relay whose probe is late. */
    struct timer timer;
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

/* Fill in the fields from `base` to `on_change` first. What they point to must outlive `health`.
 * Probes ask for `zone`, or for a random name in it. False if no random name can be drawn. Call
 * health_release() even then. */
bool health_init(struct health *health, const struct dns_name *zone);
/* Cancels a probe that is under way. `on_change` is not called, then or later. */
void health_release(struct health *health);

/* Copies the counters and averages of an upstream that this one replaces. */
void health_inherit_counts(struct health *health, const struct health *from);

/* Probes the upstream now. A relay is sent a greeting as its probe, until one has succeeded. */
void health_check(struct health *health);

/* Says whether another upstream can do this one's work. If so, this one is probed less often while
 * it is down. */
void health_set_stand_in(struct health *health, bool has_stand_in);

/* If the upstream is down, probes it soon, even if another upstream stands in for it. */
void health_hurry(struct health *health);

/* Takes note of how an exchange ended. */
void health_record(struct health *health, const struct outcome *outcome, int64_t elapsed_us);

/* Notes that an exchange was cancelled after this long. Its answer would have taken longer still,
 * so the average may rise. */
void health_record_abandoned(struct health *health, int64_t elapsed_us);

/* An exchange has been waiting for longer than usual. Schedules a probe, unless the upstream has
 * just answered or been probed. */
void health_suspect(struct health *health);

/* Notes that an idle connection has closed, and probes to learn whether the server has gone. A
 * later close leads to a probe only if the upstream has answered a question since, and a minute has
 * passed. Otherwise a server that closes idle connections would be probed for ever. */
void health_note_idle_close(struct health *health);

/* If the upstream counts as up but has not been heard from for this long, probes it and returns
 * true. */
bool health_probe_if_unheard(struct health *health, int64_t unheard_ms);

/* Whether it has been probed, or has answered. */
static inline bool health_is_known(const struct health *health)
{
    return health->is_checked || health->answers > 0;
}

/* Whether it counts as up, but a probe is scheduled or under way. */
bool health_is_in_doubt(const struct health *health);

/* The time after which an answer counts as late: the average, plus four times the spread. */
int64_t health_late_after_ms(const struct health *health);

/* Whether a query that came in from `client` is this upstream's probe, which proves a forwarding
 * loop. If so, the loop is noted. */
bool health_recognises_probe(struct health *health, const struct dns_key *key, const char *client);
