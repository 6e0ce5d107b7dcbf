/* Sends each question one way, watches it, and repeats it the other way if it must. */
#include "common/upstream/transports/switcher.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/upstream/transports/trials.h"

#include <stdlib.h>

enum {
    WATCH_EVERY_MS = 50,
    /* QUIC mends a loss within two and a half round trips, and this much. */
    QUIC_MARGIN_MS = 150,
    TCP_PATIENCE_MIN_MS = SECOND_MS, /* The hedger deals with shorter stalls. */
    THROTTLED_MARGIN_MS = 200,
    RETRY_TCP_MS = 250,
    UNKNOWN_TRIAL_MS = 2 * SECOND_MS, /* Two round trips of a satellite link, and some more. */
    SCOUT_AFTER_MIN_MS = 2 * SECOND_MS,
    TIDY_AFTER_MS = 10 * SECOND_MS,
};

enum way {
    BY_TCP,
    BY_QUIC,
    WAYS,
};

struct switcher {
    struct transport transport;
    const struct transport_factory *factory;
    const struct transport_context *context;
    const struct endpoint *endpoint;
    struct dialer *dialer;
    struct transport *ways[WAYS]; /* QUIC's is NULL unless it is in use or on trial. */
    struct error failures[WAYS];  /* The latest of each. */
    enum way current;
    int64_t switched_at_ms;
    struct list errands;
    struct errand *scout;
    struct question scout_question; /* Once its sender has had the answer. */
    int64_t round_trip_ms;          /* 0 until it is known. */
    struct trials trials;
    struct question trial_question;
    struct exchange trial;
    bool is_on_trial;
    /* Until then, a question that TCP has failed waits for the trial's connection. */
    int64_t wait_for_trial_until_ms;
    struct timer watch;
    struct timer tidy;
};

struct copy {
    struct exchange exchange;
    struct errand *errand;
    enum {
        COPY_UNSENT,
        COPY_UNDER_WAY,
        COPY_ENDED,
    } state;
    enum outcome_kind ending;
    enum fault fault;
    int64_t since_ms; /* In its state. */
};

/* One question, and its copy on each way. */
struct errand {
    struct list node;
    struct switcher *switcher;
    struct exchange *outer; /* NULL for a scout that TCP has answered. */
    bool is_greeting;
    bool was_resent;
    struct copy copies[WAYS];
};

static struct switcher *switcher_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct switcher, transport);
}

/* What a way's connection shows. */
struct view {
    bool is_connected;
    struct path_state state;
};

static struct view look_at(struct switcher *switcher, enum way way)
{
    struct transport *transport = switcher->ways[way];
    struct view view = {0};
    view.is_connected = transport && transport->ops->inspect(transport, &view.state);
    if (view.is_connected && way == switcher->current)
        switcher->round_trip_ms = MAX(view.state.round_trip_us / 1000, 1);
    return view;
}

/* By TCP's latest handshake, and so also true through a satellite's proxy for TCP. 0 if none. */
static int64_t tcp_round_trip_ms(const struct switcher *switcher)
{
    return (dialer_facts(switcher->dialer)->handshake_us + 999) / 1000;
}

static int64_t quic_patience_ms(int64_t round_trip_ms)
{
    return round_trip_ms * 5 / 2 + QUIC_MARGIN_MS;
}

static int64_t patience_ms(const struct switcher *switcher, enum way way)
{
    return way == BY_QUIC ? quic_patience_ms(switcher->round_trip_ms)
                          : MAX(4 * tcp_round_trip_ms(switcher), TCP_PATIENCE_MIN_MS);
}

/* TCP's time since the last acknowledgement also counts the time in which it was idle. */
static bool is_silent(const struct switcher *switcher, enum way way, const struct view *view,
                      int64_t waited_ms)
{
    int64_t silent_ms = !view->is_connected               ? waited_ms
                        : !view->state.has_unacknowledged ? 0
                        : way == BY_TCP                   ? MIN(view->state.unheard_ms, waited_ms)
                                                          : view->state.unheard_ms;
    return silent_ms >= patience_ms(switcher, way);
}

static bool is_throttled(const struct switcher *switcher, const struct view *quic)
{
    int64_t usual_ms = tcp_round_trip_ms(switcher);
    return quic->is_connected && usual_ms > 0 &&
           quic->state.round_trip_us / 1000 > 2 * usual_ms + THROTTLED_MARGIN_MS;
}

static void switch_to(struct switcher *switcher, enum way way, const char *reason)
{
    switcher->current = way;
    switcher->switched_at_ms = clock_now_ms();
    dialer_rely_on_sibling(switcher->dialer, way == BY_QUIC);
    look_at(switcher, way);
    timer_start(&switcher->tidy, 0);
    timer_start(&switcher->watch, 0);
    if (way == BY_TCP)
        trials_note_failure(&switcher->trials, switcher->switched_at_ms);
    else
        trials_note_success(&switcher->trials);
    log_info(way == BY_QUIC ? "http3_in_use" : "http3_given_up", "upstream",
             switcher->endpoint->label, "reason", reason);
}

static void fail_trial(struct switcher *switcher, const char *reason)
{
    switcher->is_on_trial = false;
    trials_note_failure(&switcher->trials, clock_now_ms());
    timer_start(&switcher->tidy, 0);
    error_format(&switcher->failures[BY_QUIC], "%s", reason);
    dialer_facts(switcher->dialer)->http3_failure = switcher->failures[BY_QUIC].text;
    log_debug("http3_trial_failed", "upstream", switcher->endpoint->label, "reason", reason);
}

static bool is_success(const struct outcome *outcome)
{
    return outcome->answer || outcome->kind == OUTCOME_UNCHANGED;
}

static void on_trial_done(struct exchange *trial, const struct outcome *outcome)
{
    struct switcher *switcher = CONTAINER_OF(trial, struct switcher, trial);
    struct view quic = look_at(switcher, BY_QUIC);
    bool does_tcp_fail = switcher->trials.tcp_failures > 0;
    switcher->is_on_trial = false;
    if (switcher->current == BY_QUIC)
        return;
    if (!is_success(outcome))
        fail_trial(switcher, outcome->reason);
    else if (!does_tcp_fail && is_throttled(switcher, &quic))
        fail_trial(switcher, "UDP is much slower than TCP");
    else
        switch_to(switcher, BY_QUIC, does_tcp_fail ? "TCP fails" : "it has answered");
}

static void start_trial(struct switcher *switcher, int64_t now_ms)
{
    if (switcher->is_on_trial || switcher->current == BY_QUIC)
        return;
    struct dialer *sibling = dialer_sibling(switcher->dialer);
    struct transport **quic = &switcher->ways[BY_QUIC];
    if (sibling && !*quic)
        *quic = switcher->factory->open(switcher->factory, switcher->context, switcher->endpoint,
                                        sibling);
    /* A server that has answered without announcing HTTP/3 is unlikely to have it. */
    const struct path_facts *facts = dialer_facts(switcher->dialer);
    int64_t usual_ms = tcp_round_trip_ms(switcher);
    if (trials_note_start(&switcher->trials, now_ms) &&
        (facts->offers_http3 || !facts->has_responded))
        switcher->wait_for_trial_until_ms =
            now_ms + (usual_ms > 0 ? quic_patience_ms(usual_ms) : UNKNOWN_TRIAL_MS);
    switcher->trial_question = question_of_root_probe();
    switcher->trial =
        (struct exchange){.question = &switcher->trial_question, .done = on_trial_done};
    switcher->is_on_trial =
        *quic && ((*quic)->ops->greet ? transport_greet : transport_send)(*quic, &switcher->trial);
    timer_start(&switcher->tidy, TIDY_AFTER_MS);
}

static void note_tcp_failure(struct switcher *switcher, int64_t now_ms)
{
    if (switcher->current == BY_TCP && trials_note_tcp_failure(&switcher->trials, now_ms))
        start_trial(switcher, now_ms);
}

static void on_copy_done(struct exchange *exchange, const struct outcome *outcome);

static bool send_copy(struct errand *errand, enum way way)
{
    struct switcher *switcher = errand->switcher;
    struct copy *copy = &errand->copies[way];
    if (way == BY_QUIC && switcher->current != BY_QUIC && !switcher->is_on_trial)
        return false;
    *copy = (struct copy){exchange_below(errand->outer, on_copy_done), errand,
                          .since_ms = clock_now_ms()};
    if (!(errand->is_greeting ? transport_greet : transport_send)(switcher->ways[way],
                                                                  &copy->exchange))
        return false;
    copy->state = COPY_UNDER_WAY;
    if (way == BY_TCP && switcher->current == BY_QUIC)
        timer_start(&switcher->tidy, TIDY_AFTER_MS);
    return true;
}

static void errand_free(struct errand *errand)
{
    struct switcher *switcher = errand->switcher;
    for (enum way way = BY_TCP; way < WAYS; way++) {
        if (errand->copies[way].state == COPY_UNDER_WAY)
            transport_cancel(switcher->ways[way], &errand->copies[way].exchange);
    }
    if (switcher->scout == errand)
        switcher->scout = NULL;
    list_remove(&errand->node);
    free(errand);
    if (list_is_empty(&switcher->errands))
        timer_stop(&switcher->watch);
}

static void finish(struct errand *errand, const struct outcome *outcome)
{
    struct exchange *outer = errand->outer;
    errand_free(errand);
    if (outer)
        exchange_finish(outer, outcome);
}

/* If a slow resolver has held up both of a scout's copies, it means nothing that TCP's came first.
 * So the copy by QUIC stays under way, and the watch sees whether it follows in time. */
static void finish_scout(struct errand *errand, const struct outcome *outcome)
{
    struct exchange *outer = errand->outer;
    errand->outer = NULL;
    errand->switcher->scout_question = *outer->question;
    errand->copies[BY_QUIC].exchange.question = &errand->switcher->scout_question;
    exchange_finish(outer, outcome);
}

static void take_tcp_response(struct errand *errand, const struct outcome *outcome, int64_t now_ms)
{
    struct switcher *switcher = errand->switcher;
    const struct copy *by_quic = &errand->copies[BY_QUIC];
    bool is_trial_due = trials_note_tcp_response(&switcher->trials, now_ms);
    if (switcher->current == BY_TCP) {
        if (is_trial_due && dialer_facts(switcher->dialer)->offers_http3)
            start_trial(switcher, now_ms);
    } else if (by_quic->state == COPY_ENDED) {
        if (is_success(outcome) || by_quic->ending != OUTCOME_FAILED)
            switch_to(switcher, BY_TCP, switcher->failures[BY_QUIC].text);
    } else if (by_quic->state == COPY_UNDER_WAY) {
        struct view view = look_at(switcher, BY_QUIC);
        if (is_silent(switcher, BY_QUIC, &view, now_ms - by_quic->since_ms)) {
            switch_to(switcher, BY_TCP, "nothing comes back by UDP");
        } else if (errand == switcher->scout) {
            finish_scout(errand, outcome);
            return;
        }
    }
    finish(errand, outcome);
}

/* While the question goes on by QUIC, the watch keeps trying TCP. A connection that was merely lost
 * is left to the upstream, which asks again at once. */
static void take_tcp_failure(struct errand *errand, const struct outcome *outcome, int64_t now_ms)
{
    struct switcher *switcher = errand->switcher;
    const struct copy *by_quic = &errand->copies[BY_QUIC];
    if (outcome->kind != OUTCOME_LOST || trials_note_tcp_loss(&switcher->trials, now_ms))
        note_tcp_failure(switcher, now_ms);
    bool may_wait = switcher->current == BY_QUIC || (outcome->kind == OUTCOME_UNREACHABLE &&
                                                     now_ms < switcher->wait_for_trial_until_ms);
    if (may_wait && (by_quic->state == COPY_UNDER_WAY ||
                     (by_quic->state == COPY_UNSENT && send_copy(errand, BY_QUIC))))
        timer_start(&switcher->watch, 0);
    else if (switcher->current == BY_QUIC && by_quic->ending == OUTCOME_FAILED)
        finish(errand, &(struct outcome){.kind = OUTCOME_FAILED,
                                         .reason = switcher->failures[BY_QUIC].text,
                                         .fault = by_quic->fault});
    else
        finish(errand, outcome);
}

/* Whether to ask again after QUIC has brought no answer. After a restart of the server, a new
 * connection is quicker by QUIC than by TCP. An error in response to a question may be about its
 * name, but one in response to a probe may mean that only the server's HTTP/3 is broken. */
static bool asks_again(struct errand *errand, const struct outcome *outcome)
{
    if (outcome->kind == OUTCOME_FAILED &&
        (!errand->outer->question->is_probe || outcome_is_throttled(outcome) ||
         outcome->retry_after_ms > 0))
        return false;
    bool resends = outcome->kind == OUTCOME_LOST && !errand->was_resent;
    errand->was_resent = true;
    return (resends && send_copy(errand, BY_QUIC)) || send_copy(errand, BY_TCP);
}

/* If neither way reaches the server, TCP's reason is given, since it tells more. */
static void take_quic_failure(struct errand *errand, const struct outcome *outcome)
{
    const struct copy *by_tcp = &errand->copies[BY_TCP];
    if (by_tcp->state == COPY_UNDER_WAY ||
        (by_tcp->state == COPY_UNSENT && asks_again(errand, outcome)))
        return;
    struct outcome of_tcp = {.kind = by_tcp->ending,
                             .reason = errand->switcher->failures[BY_TCP].text};
    finish(errand,
           by_tcp->state == COPY_ENDED && outcome->kind != OUTCOME_FAILED ? &of_tcp : outcome);
}

static void on_copy_done(struct exchange *exchange, const struct outcome *outcome)
{
    struct copy *copy = CONTAINER_OF(exchange, struct copy, exchange);
    struct errand *errand = copy->errand;
    struct switcher *switcher = errand->switcher;
    enum way way = copy == errand->copies ? BY_TCP : BY_QUIC;
    copy->state = COPY_ENDED;
    copy->since_ms = clock_now_ms();
    copy->ending = outcome->kind;
    copy->fault = outcome->fault;
    if (!is_success(outcome))
        error_format(&switcher->failures[way], "%s", outcome->reason);

    if (way == BY_TCP && (is_success(outcome) || outcome->kind == OUTCOME_FAILED)) {
        take_tcp_response(errand, outcome, copy->since_ms);
    } else if (way == BY_TCP) {
        take_tcp_failure(errand, outcome, copy->since_ms);
    } else if (!is_success(outcome) && errand->outer) {
        take_quic_failure(errand, outcome);
    } else {
        if (switcher->current == BY_TCP && switcher->trials.tcp_failures > 0 && errand->outer)
            switch_to(switcher, BY_QUIC, "TCP fails");
        finish(errand, outcome);
    }
}

/* QUIC may be acknowledged and yet too slow, or lose only its large packets. So one late question
 * at a time goes by TCP too, as a "scout". More would make a full link worse. */
static bool makes_a_scout(struct errand *errand, const struct view *quic, int64_t waited_ms)
{
    struct switcher *switcher = errand->switcher;
    int64_t late_ms = is_throttled(switcher, quic)
                          ? quic_patience_ms(tcp_round_trip_ms(switcher))
                          : MAX(6 * switcher->round_trip_ms, SCOUT_AFTER_MIN_MS);
    if (switcher->scout || waited_ms < late_ms)
        return false;
    switcher->scout = errand;
    return true;
}

static void watch_tcp(struct errand *errand, const struct view *tcp, int64_t now_ms)
{
    struct switcher *switcher = errand->switcher;
    if (errand->copies[BY_QUIC].state != COPY_UNSENT ||
        !is_silent(switcher, BY_TCP, tcp, now_ms - errand->copies[BY_TCP].since_ms))
        return;
    if (switcher->trials.next_at_tcp_failures == 0)
        note_tcp_failure(switcher, now_ms);
    send_copy(errand, BY_QUIC);
}

static void watch_quic(struct errand *errand, const struct view *quic, int64_t now_ms)
{
    struct switcher *switcher = errand->switcher;
    const struct copy *by_tcp = &errand->copies[BY_TCP];
    int64_t waited_ms = now_ms - errand->copies[BY_QUIC].since_ms;
    if (by_tcp->state == COPY_ENDED
            ? now_ms - by_tcp->since_ms >= RETRY_TCP_MS
            : switcher->current == BY_TCP || is_silent(switcher, BY_QUIC, quic, waited_ms) ||
                  makes_a_scout(errand, quic, waited_ms))
        send_copy(errand, BY_TCP);
}

static void judge_scout(struct errand *scout, int64_t now_ms)
{
    struct switcher *switcher = scout->switcher;
    if (now_ms - scout->copies[BY_TCP].since_ms < quic_patience_ms(tcp_round_trip_ms(switcher)))
        return;
    if (switcher->current == BY_QUIC)
        switch_to(switcher, BY_TCP, "UDP is much slower than TCP");
    errand_free(scout);
}

static void on_watch(void *context)
{
    struct switcher *switcher = context;
    int64_t now_ms = clock_now_ms();
    struct view tcp = look_at(switcher, BY_TCP);
    struct view quic = look_at(switcher, BY_QUIC);
    LIST_EACH (node, &switcher->errands) {
        struct errand *errand = CONTAINER_OF(node, struct errand, node);
        if (!errand->outer)
            judge_scout(errand, now_ms);
        else if (errand->copies[BY_TCP].state == COPY_UNDER_WAY)
            watch_tcp(errand, &tcp, now_ms);
        else
            watch_quic(errand, &quic, now_ms);
    }
    if (!list_is_empty(&switcher->errands))
        timer_start(&switcher->watch, MAX(switcher->round_trip_ms / 4, WATCH_EVERY_MS));
}

static bool has_copies_by_quic(const struct switcher *switcher)
{
    LIST_EACH (node, &switcher->errands) {
        if (CONTAINER_OF(node, struct errand, node)->copies[BY_QUIC].state == COPY_UNDER_WAY)
            return true;
    }
    return false;
}

/* Closes the connections of the way that is not in use, and ends a trial that hangs. */
static void on_tidy(void *context)
{
    struct switcher *switcher = context;
    if (switcher->current == BY_QUIC) {
        transport_renew(switcher->ways[BY_TCP]);
        /* A connection that was being dialled at the switch arrives later. */
        if (clock_now_ms() - switcher->switched_at_ms < TIDY_AFTER_MS)
            timer_start(&switcher->tidy, TIDY_AFTER_MS);
    } else if (switcher->is_on_trial) {
        transport_cancel(switcher->ways[BY_QUIC], &switcher->trial);
        fail_trial(switcher, "it connects, but does not answer");
    } else if (has_copies_by_quic(switcher)) {
        timer_start(&switcher->tidy, SECOND_MS);
    } else {
        transport_free(switcher->ways[BY_QUIC]);
        switcher->ways[BY_QUIC] = NULL;
    }
}

static bool start_errand(struct switcher *switcher, struct exchange *exchange, bool is_greeting)
{
    struct errand *errand = malloc(sizeof *errand);
    if (!errand)
        return false;
    *errand = (struct errand){.switcher = switcher, .outer = exchange, .is_greeting = is_greeting};
    if (!send_copy(errand, switcher->current)) {
        free(errand);
        return false;
    }
    exchange->state = errand;
    list_append(&switcher->errands, &errand->node);
    if (!timer_is_running(&switcher->watch))
        timer_start(&switcher->watch, patience_ms(switcher, switcher->current));
    return true;
}

static bool switcher_send(struct transport *transport, struct exchange *exchange)
{
    return start_errand(switcher_of(transport), exchange, false);
}

static bool switcher_greet(struct transport *transport, struct exchange *exchange)
{
    return start_errand(switcher_of(transport), exchange, true);
}

/* A question that times out on a dead TCP path brings no failure of its own. */
static void switcher_cancel(struct transport *transport, struct exchange *exchange)
{
    struct switcher *switcher = switcher_of(transport);
    struct errand *errand = exchange->state;
    const struct copy *copy = &errand->copies[BY_TCP];
    int64_t now_ms = clock_now_ms();
    bool has_hung = switcher->trials.tcp_failures > 0 && copy->state == COPY_UNDER_WAY &&
                    now_ms - copy->since_ms >= patience_ms(switcher, BY_TCP);
    errand_free(errand);
    if (has_hung)
        note_tcp_failure(switcher, now_ms);
}

static void switcher_connect(struct transport *transport)
{
    struct switcher *switcher = switcher_of(transport);
    transport_connect(switcher->ways[switcher->current]);
}

static void switcher_renew(struct transport *transport)
{
    const struct switcher *switcher = switcher_of(transport);
    for (enum way way = BY_TCP; way < WAYS && switcher->ways[way]; way++)
        transport_renew(switcher->ways[way]);
}

static void switcher_free(struct transport *transport)
{
    struct switcher *switcher = switcher_of(transport);
    if (switcher->is_on_trial)
        transport_cancel(switcher->ways[BY_QUIC], &switcher->trial);
    if (switcher->scout)
        errand_free(switcher->scout);
    dialer_facts(switcher->dialer)->http3_failure = NULL;
    timer_stop(&switcher->watch);
    timer_stop(&switcher->tidy);
    transport_free(switcher->ways[BY_QUIC]);
    transport_free(switcher->ways[BY_TCP]);
    free(switcher);
}

struct transport *switcher_new(struct transport *by_tcp, const struct transport_factory *factory,
                               const struct transport_context *context,
                               const struct endpoint *endpoint, struct dialer *dialer)
{
    static const struct transport_ops ops = {
        .send = switcher_send,
        .cancel = switcher_cancel,
        .free = switcher_free,
        .connect = switcher_connect,
        .renew = switcher_renew,
        .greet = switcher_greet,
    };
    struct switcher *switcher = malloc(sizeof *switcher);
    if (!switcher) {
        transport_free(by_tcp);
        return NULL;
    }
    *switcher = (struct switcher){{&ops}, factory, context, endpoint, dialer, .ways = {by_tcp}};
    list_init(&switcher->errands);
    timer_init(&switcher->watch, context->base, on_watch, switcher);
    timer_init(&switcher->tidy, context->base, on_tidy, switcher);
    return &switcher->transport;
}
