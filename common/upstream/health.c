/* Averages an upstream's latency, and probes it. */
#include "common/upstream/health.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/text.h"

#include <inttypes.h>

enum {
    UNKNOWN_LATE_MS = SECOND_MS,
    PROBE_TIMEOUT_MIN_MS = 2 * SECOND_MS,
    FIRST_PROBE_TIMEOUT_MS = 3500, /* A little over three round trips of a satellite link. */
    PROBE_RESENDS_MAX = 2,
    /* From the start of one probe to the start of the next. */
    BACKOFF_MIN_MS = 250,
    BACKOFF_MAX_MS = 3 * SECOND_MS,
    /* While another upstream works, the longest time between probes depends on what a probe costs:
     * two packets for a closed port, a kilobyte for a handshake that is cut off, and 17 kB for a
     * handshake that hangs. */
    SPARE_BACKOFF_CHEAP_MS = 5 * SECOND_MS,
    SPARE_BACKOFF_MS = 75 * SECOND_MS,
    SPARE_BACKOFF_HANGING_MS = 10 * MINUTE_MS,
    RENEW_EVERY_MS = 30 * SECOND_MS,
    CHECK_CLOSE_EVERY_MS = MINUTE_MS,
    /* For this long into an outage, each probe goes to another of the server's addresses. */
    ROTATE_FOR_MS = 5 * MINUTE_MS,
};

static void schedule_probe(struct health *health, int64_t spacing_ms)
{
    if (health->is_probing)
        return;
    int64_t at_ms = MAX(health->probe_started_us / 1000 + spacing_ms, health->paused_until_ms);
    timer_start(&health->timer, at_ms - clock_now_ms());
}

static void announce(struct health *health)
{
    health->on_news(health);
    health->on_change(health);
}

static void mark_down(struct health *health, const char *reason)
{
    error_format(&health->reason, "%s", reason);
    if (health->is_down)
        return;
    health->is_down = true;
    health->down_since_ms = clock_now_ms();
    health->backoff_ms = BACKOFF_MIN_MS;
    log_warn("upstream_down", "upstream", health->endpoint->label, "reason", health->reason.text);
    schedule_probe(health, health->backoff_ms);
    announce(health);
}

static void mark_up(struct health *health)
{
    if (!health->is_down)
        return;
    health->is_down = false;
    health->close_checked_at_ms = 0;
    health->on_recovery(health);
    log_info("upstream_up", "upstream", health->endpoint->label, "down_s",
             number_text((uint64_t)(clock_now_ms() - health->down_since_ms) / SECOND_MS).text);
    announce(health);
}

/* Updates the average and the spread, as TCP does for its round trip (RFC 6298). */
static void average(struct health *health, int64_t elapsed_us)
{
    if (health->latency_us.count == 0) {
        health->usual_us = MAX(elapsed_us, 1);
        health->spread_us = elapsed_us / 2;
        return;
    }
    int64_t error_us = elapsed_us - health->usual_us;
    health->usual_us += error_us / 8;
    health->spread_us += (MAX(error_us, -error_us) - health->spread_us) / 4;
}

static bool is_success(const struct outcome *outcome)
{
    return outcome->kind == OUTCOME_UNCHANGED || (outcome->answer && !outcome->answer->is_stale);
}

/* Whether the answer is an error code that counts against the upstream. A single one may be caused
 * by the name, but a resolver that returns only errors is useless. The server of a `route` is
 * exempt: it may refuse names outside its zone, and nothing can replace it. */
static bool is_refusal(const struct health *health, const struct outcome *outcome)
{
    return outcome->answer && !health->is_for_route && dns_answer_is_failure(outcome->answer) &&
           !dns_answer_is_verdict(outcome->answer);
}

/* After a failed probe, makes the next one take another way. The fault may lie with one of the
 * server's addresses. If `suspects_connection`, it may also lie with the connection, as when a
 * proxy has tied that to a dead server. True if the next probe goes to another address. */
static bool move_on(struct health *health, bool suspects_connection)
{
    int64_t now_ms = clock_now_ms();
    bool may_renew = health->renewed_at_ms == 0 || now_ms - health->renewed_at_ms >= RENEW_EVERY_MS;
    bool is_early = !health->is_down || now_ms - health->down_since_ms < ROTATE_FOR_MS;
    bool has_moved =
        health->dialer && (may_renew || is_early) && dialer_demote_last(health->dialer);
    if (has_moved || (may_renew && suspects_connection)) {
        health->renewed_at_ms = now_ms;
        transport_renew(health->transport);
    }
    health->failed_addresses += has_moved;
    return has_moved;
}

static bool has_untried_address(const struct health *health)
{
    return health->dialer && health->failed_addresses + 1 < dialer_address_count(health->dialer);
}

/* Pauses the upstream if the server sent Retry-After, and returns whether it did pause. An HTTP 5xx
 * may concern only one of the server's addresses, so it causes no pause while there are other
 * addresses to try. */
static bool note_retry_after(struct health *health, const struct outcome *outcome, bool is_of_probe)
{
    bool has_others = is_of_probe ? has_untried_address(health)
                                  : health->dialer && dialer_address_count(health->dialer) > 1;
    if (outcome->retry_after_ms == 0 || (outcome->fault == FAULT_SERVER_ERROR && has_others))
        return false;
    health->paused_until_ms = clock_now_ms() + outcome->retry_after_ms;
    return true;
}

static int64_t longest_backoff_ms(const struct health *health)
{
    const char *reason;
    if (!health->has_stand_in)
        return BACKOFF_MAX_MS;
    enum dial_trouble trouble =
        health->dialer ? dialer_trouble(health->dialer, &reason) : DIAL_REFUSED;
    if (trouble == DIAL_REFUSED)
        return SPARE_BACKOFF_CHEAP_MS;
    return trouble == DIAL_HANDSHAKE_HANGS ? SPARE_BACKOFF_HANGING_MS : SPARE_BACKOFF_MS;
}

static void drop_late_greeting(struct health *health)
{
    if (health->late_greeting == GREETING_OUT)
        transport_cancel(health->transport, &health->greeting);
    health->late_greeting = GREETING_NOT_SENT;
}

static void end_probe(struct health *health, const char *failure)
{
    health->is_probing = false;
    health->is_checked = true;
    health->probe_ended_us = clock_now_us();
    /* The server of a `route` stays in use even if its probe came back. Such a server often answers
     * the names that it knows, and forwards only the others to us. */
    health->is_looping = health->probe_came_back && !health->is_for_route;
    timer_stop(&health->timer);
    drop_late_greeting(health);
    if (health->is_looping)
        failure = "forwarding loop: what is sent to it comes back to this program";

    if (failure) {
        health->backoff_ms = MIN(2 * health->backoff_ms, longest_backoff_ms(health));
        mark_down(health, failure);
        schedule_probe(health, health->backoff_ms);
    } else {
        if (health->latency_us.count == 0)
            average(health, clock_now_us() - health->probe_started_us);
        if (health->failed_addresses > 0 && !health->is_down)
            health->on_recovery(health);
        health->failed_addresses = 0;
        mark_up(health);
    }
    announce(health);
}

static void send_probe(struct health *health)
{
    if (!(health->needs_greeting ? transport_greet : transport_send)(health->transport,
                                                                     &health->probe))
        end_probe(health, OUT_OF_MEMORY);
}

/* The upstream is not down while one of its addresses may still work. */
static void fail_probe(struct health *health, const char *reason, bool suspects_connection)
{
    bool has_hope = !health->is_down && has_untried_address(health);
    if (move_on(health, suspects_connection) && has_hope) {
        health->is_probing = false;
        drop_late_greeting(health);
        timer_start(&health->timer, 0);
    } else {
        end_probe(health, reason);
    }
}

/* Some resolvers refuse the probe's name and answer everything else. If this one has answered
 * clients and has never resolved a probe, its refusal does not count as a failure. */
static bool refuses_only_probes(const struct health *health, const struct outcome *outcome)
{
    bool is_dropped = outcome->fault == FAULT_FORBIDDEN && !health->endpoint->is_relay;
    return (is_dropped || is_refusal(health, outcome)) && !health->has_resolved_probe &&
           health->answers > 0;
}

static void on_probe_done(struct exchange *probe, const struct outcome *outcome)
{
    struct health *health = CONTAINER_OF(probe, struct health, probe);
    if (note_retry_after(health, outcome, true)) {
        end_probe(health, outcome->reason);
    } else if (outcome->kind == OUTCOME_LOST && health->probe_resends++ < PROBE_RESENDS_MAX) {
        send_probe(health);
    } else if (refuses_only_probes(health, outcome)) {
        end_probe(health, NULL);
    } else if (is_refusal(health, outcome)) {
        fail_probe(health, "it refuses or fails every question", false);
    } else if (is_success(outcome) || outcome->fault == FAULT_RATE_LIMIT) {
        health->has_resolved_probe = true;
        health->needs_greeting = false;
        end_probe(health, NULL);
    } else if (outcome->answer) {
        fail_probe(health, "it has only stale answers", false);
    } else {
        fail_probe(health, outcome->reason,
                   outcome->kind != OUTCOME_UNREACHABLE && outcome->fault != FAULT_FORBIDDEN);
    }
}

static int64_t probe_timeout_ms(const struct health *health)
{
    if (health->usual_us == 0)
        return FIRST_PROBE_TIMEOUT_MS;
    /* A probe may have to connect first, which takes two round trips more. */
    return MIN(MAX(PROBE_TIMEOUT_MIN_MS, 4 * health->usual_us / 1000), FIRST_PROBE_TIMEOUT_MS);
}

static void on_greeting_done(struct exchange *greeting, const struct outcome *outcome)
{
    struct health *health = CONTAINER_OF(greeting, struct health, greeting);
    health->late_greeting = is_success(outcome) ? GREETING_ANSWERED : GREETING_FAILED;
}

/* A relay waits for its resolvers longer than we wait for a probe. So halfway through a probe the
 * relay is also greeted. If it answers the greeting and not the probe, the silence is that of its
 * resolvers, and the log can say so. */
static bool awaits_late_greeting(const struct health *health)
{
    return health->endpoint->is_relay && health->late_greeting == GREETING_NOT_SENT;
}

static void greet_late(struct health *health)
{
    const char *reason;
    timer_start(&health->timer, probe_timeout_ms(health) / 2);
    bool is_sent = dialer_trouble(health->dialer, &reason) == DIAL_IS_FINE &&
                   transport_greet(health->transport, &health->greeting);
    health->late_greeting = is_sent ? GREETING_OUT : GREETING_FAILED;
}

static void give_probe_up(struct health *health)
{
    const char *reason = "it does not answer";
    transport_cancel(health->transport, &health->probe);
    if (!health->is_down && health->answered_at_us > health->probe_started_us) {
        end_probe(health, NULL);
        return;
    }
    if (health->late_greeting == GREETING_ANSWERED)
        reason = "it answers, but its resolvers do not; run \"dnsferry-relay check\" there";
    else if (health->dialer)
        dialer_trouble(health->dialer, &reason);
    struct error kept;
    error_format(&kept, "%s", reason);
    drop_late_greeting(health);
    move_on(health, true);
    end_probe(health, kept.text);
}

static void on_timer(void *context)
{
    struct health *health = context;
    if (health->is_probing && awaits_late_greeting(health)) {
        greet_late(health);
    } else if (health->is_probing) {
        give_probe_up(health);
    } else if (clock_now_ms() < health->paused_until_ms) {
        schedule_probe(health, 0);
    } else {
        health->is_probing = true;
        health->probe_came_back = false;
        health->probe_resends = 0;
        health->probe_started_us = clock_now_us();
        timer_start(&health->timer,
                    probe_timeout_ms(health) / (awaits_late_greeting(health) ? 2 : 1));
        send_probe(health);
    }
}

/* A plain DNS server may forward back to us. Its probe has a random name, so that receiving a query
 * for that name proves a loop. The provider can read that name, so it does not say who we are. */
static bool choose_probe_key(const struct endpoint *endpoint, const struct dns_name *zone,
                             struct dns_key *key)
{
    *key = (struct dns_key){.type = DNS_TYPE_SOA, .class = DNS_CLASS_IN, .name = *zone};
    if (endpoint->scheme != SCHEME_UDP && endpoint->scheme != SCHEME_TCP)
        return true;
    struct hash_key random;
    if (!hash_key_draw(&random))
        return false;
    char label[DNS_LABEL_MAX + 1];
    text_format(label, sizeof label, "%016" PRIx64, random.words[0]);
    dns_name_to_child(&key->name, label); /* A zone that is too long is asked for itself. */
    return true;
}

bool health_init(struct health *health, const struct dns_name *zone)
{
    health->latency_us.unit = LATENCY_UNIT_US;
    health->probe = (struct exchange){.question = &health->probe_question, .done = on_probe_done};
    health->greeting =
        (struct exchange){.question = &health->probe_question, .done = on_greeting_done};
    timer_init(&health->timer, health->base, on_timer, health);
    struct dns_key key;
    bool has_key = choose_probe_key(health->endpoint, zone, &key);
    health->probe_question = question_of_probe(&key);
    return has_key;
}

void health_release(struct health *health)
{
    if (health->is_probing)
        transport_cancel(health->transport, &health->probe);
    drop_late_greeting(health);
    timer_stop(&health->timer);
}

/* The averages must be copied along with the histogram: average() starts them afresh only while the
 * histogram is empty. */
void health_inherit_counts(struct health *health, const struct health *from)
{
    health->answers = from->answers;
    health->failures = from->failures;
    health->latency_us = from->latency_us;
    health->usual_us = from->usual_us;
    health->spread_us = from->spread_us;
}

void health_check(struct health *health)
{
    health->needs_greeting = health->endpoint->is_relay;
    schedule_probe(health, 0);
}

void health_hurry(struct health *health)
{
    if (!health->is_down || health->backoff_ms <= BACKOFF_MAX_MS)
        return;
    health->backoff_ms = BACKOFF_MAX_MS;
    schedule_probe(health, health->backoff_ms);
}

void health_set_stand_in(struct health *health, bool has_stand_in)
{
    health->has_stand_in = has_stand_in;
    if (!has_stand_in)
        health_hurry(health);
}

static void doubt(struct health *health)
{
    if (!health->is_down)
        schedule_probe(health, BACKOFF_MIN_MS);
}

static void record_success(struct health *health, int64_t elapsed_us)
{
    average(health, elapsed_us);
    histogram_add(&health->latency_us, (uint64_t)elapsed_us);
    if (health->answers++ == 0)
        health->on_news(health);
    health->answered_at_us = clock_now_us();
    if (!health->is_down || health->is_looping || clock_now_ms() < health->paused_until_ms)
        return;
    /* A relay that has lost its upstreams still answers from its cache, so only a probe can show
     * that it is up again. */
    if (health->endpoint->is_relay)
        schedule_probe(health, BACKOFF_MIN_MS);
    else
        mark_up(health);
}

void health_record(struct health *health, const struct outcome *outcome, int64_t elapsed_us)
{
    if (is_refusal(health, outcome)) {
        health->failures++;
        health_suspect(health);
        return;
    }
    if (is_success(outcome)) {
        record_success(health, elapsed_us);
        return;
    }
    health->failures++;
    if (note_retry_after(health, outcome, false) || outcome->kind == OUTCOME_UNREACHABLE)
        mark_down(health, outcome->reason);
    else if (outcome->fault != FAULT_RATE_LIMIT)
        doubt(health);
}

void health_record_abandoned(struct health *health, int64_t elapsed_us)
{
    if (elapsed_us > health->usual_us && health->latency_us.count > 0 && !health->is_down)
        average(health, MIN(elapsed_us, 2 * health->usual_us + 20000));
}

void health_suspect(struct health *health)
{
    int64_t heard_at_us = MAX(health->answered_at_us, health->probe_started_us);
    if ((clock_now_us() - heard_at_us) / 1000 >= BACKOFF_MIN_MS)
        doubt(health);
}

void health_note_idle_close(struct health *health)
{
    int64_t checked_at_ms = health->close_checked_at_ms;
    if (checked_at_ms > 0 && (health->answered_at_us / 1000 <= checked_at_ms ||
                              clock_now_ms() - checked_at_ms < CHECK_CLOSE_EVERY_MS))
        return;
    health->close_checked_at_ms = clock_now_ms();
    doubt(health);
}

bool health_probe_if_unheard(struct health *health, int64_t unheard_ms)
{
    int64_t heard_at_us = MAX(health->answered_at_us, health->probe_ended_us);
    if (health->is_down || (heard_at_us > 0 && (clock_now_us() - heard_at_us) / 1000 < unheard_ms))
        return false;
    if (!health_is_in_doubt(health))
        doubt(health);
    return true;
}

bool health_is_in_doubt(const struct health *health)
{
    return !health->is_down && timer_is_running(&health->timer);
}

int64_t health_late_after_ms(const struct health *health)
{
    return health->usual_us ? (health->usual_us + 4 * health->spread_us) / 1000 : UNKNOWN_LATE_MS;
}

bool health_recognises_probe(struct health *health, const struct dns_key *key, const char *client)
{
    const struct dns_key *probe = &health->probe_question.key;
    bool is_probe = !endpoint_is_http(health->endpoint) && !endpoint_is_secure(health->endpoint) &&
                    dns_name_equal(&key->name, &probe->name);
    if (!is_probe)
        return false;
    /* A list's server is probed for a name that is in none of its zones. It is no loop if the
     * server forwards that name to us. */
    if (health->is_for_route && dns_name_count_labels(&probe->name) == 1)
        return true;
    if (health->is_for_route && !*health->loops_as)
        log_warn("route_loops", "upstream", health->endpoint->label, "effect",
                 "names that it does not know come back here, and fail", "advice",
                 "make it answer for the whole zone, as dnsmasq's local=/ZONE/ does");
    health->probe_came_back = true;
    text_copy(health->loops_as, sizeof health->loops_as, client);
    return true;
}
