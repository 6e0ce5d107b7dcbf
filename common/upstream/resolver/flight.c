/* Runs one flight: sends it, times it out, stores its answer and calls its waiters back. */
#include "common/dns/present.h"
#include "common/upstream/resolver/parts.h"

enum {
    SWEEP_EVERY_MS = MINUTE_MS,
    REVIEW_AFTER_MS = SECOND_MS,
};

static void give(struct resolver *resolver, struct waiter *waiter, struct result *result)
{
    desk_return(waiter, result, resolver->base);
}

void waiter_give_own(struct resolver *resolver, struct waiter *waiter, struct result *result)
{
    give(resolver, waiter, result);
    result_release(result);
}

struct result *waiter_find_cached(struct resolver *resolver, const struct waiter *waiter,
                                  enum freshness worst)
{
    const struct dns_key *key = &waiter->question.key;
    if (waiter->question.is_refresh)
        return NULL;
    enum freshness freshness =
        store_peek(resolver->store, key, clock_moment(), &resolver->cached).freshness;
    if (freshness > worst)
        return NULL;
    if (freshness != FRESH)
        cache_count_stale_answer(store_track_of(resolver->store, key));
    return result_of_answer(&resolver->cached.answer);
}

void waiter_give_cached_or(struct resolver *resolver, struct waiter *waiter, struct result *failure)
{
    struct result *cached = waiter_find_cached(resolver, waiter, STALE_IF_FAILED);
    give(resolver, waiter, cached ? cached : failure);
    result_release(cached);
}

void flight_cancel(struct flight *flight)
{
    if (flight->is_sent)
        transport_cancel(flight->resolver->settings.transport, &flight->exchange);
    flight->is_sent = false;
}

static bool may_be_about_the_name(enum failure failure)
{
    return failure != FAILURE_UNREACHABLE && failure != FAILURE_BUSY &&
           failure != FAILURE_THROTTLED;
}

void resolver_note_miss(struct resolver *resolver, const struct question *question,
                        struct handling handling, const char *client, const struct dns_ede *cause)
{
    if (question->is_refresh || handling.depth > 0)
        return;
    misses_note(&resolver->misses, &question->key.name, client, cause, clock_now_ms());
    if (cause && !timer_is_running(&resolver->review))
        timer_start(&resolver->review, REVIEW_AFTER_MS);
}

/* Why the miss failed, or NULL if it did not. An answer which says that the name is blocked is no
 * failure. */
static const struct dns_ede *cause_of(const struct result *result)
{
    static const struct dns_ede no_memory = {.code = EDE_OTHER, .text = OUT_OF_MEMORY};
    static const struct dns_ede only_stale = {.code = EDE_OTHER,
                                              .text = "the upstream has only old answers"};
    if (!result)
        return &no_memory;
    const struct dns_answer *answer = &result->answer;
    if (answer->is_stale)
        return &only_stale;
    return dns_answer_is_failure(answer) && !dns_answer_is_filtered(answer) ? &answer->ede : NULL;
}

/* Ends the flight, and takes `result` over. A failure is remembered for a few seconds, unless it
 * says nothing about the name: every path is down, or we are overloaded. */
static void end_flight(struct flight *flight, struct result *result)
{
    struct resolver *resolver = flight->resolver;
    flight_cancel(flight);
    timer_stop(&flight->timer);
    bool has_failed = !result || result->answer.is_stale || dns_answer_is_failure(&result->answer);
    LIST_EACH (node, &flight->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        flights_leave(&resolver->flights, flight, waiter);
        if (has_failed)
            waiter_give_cached_or(resolver, waiter, result);
        else
            give(resolver, waiter, result);
    }
    if (!result || result->failure != FAILURE_UNREACHABLE)
        resolver_note_miss(resolver, &flight->question, flight->handling, flight->client,
                           cause_of(result));
    if (has_failed)
        resolver->stats.failed++;
    else
        histogram_add(&resolver->stats.latency_us, (uint64_t)(clock_now_us() - flight->started_us));
    if (has_failed && result && may_be_about_the_name(result->failure))
        flights_hold_failure(&resolver->flights, flight, result, clock_now_ms());
    else
        flights_remove(&resolver->flights, flight);
    result_release(result);
}

void flight_fail(struct flight *flight, enum failure failure, const char *reason)
{
    end_flight(flight, result_of_failure(&flight->question.key, failure, reason));
}

static void sweep_later(struct resolver *resolver)
{
    if (!timer_is_running(&resolver->sweep))
        timer_start(&resolver->sweep, SWEEP_EVERY_MS);
}

static struct dns_answer *renew(struct flight *flight, uint32_t lifetime_s)
{
    struct resolver *resolver = flight->resolver;
    struct dns_answer *answer =
        store_find_confirmed(resolver->store, &flight->question.key, flight->question.digest,
                             lifetime_s, clock_now_ms(), &resolver->cached);
    resolver->stats.unchanged += answer != NULL;
    return answer;
}

/* Passes on answers and the upstream's verdicts. Any other failure becomes SERVFAIL, since a client
 * would take REFUSED or FORMERR to be about its own query. */
static struct result *result_from_upstream(const struct dns_key *key,
                                           const struct dns_answer *answer)
{
    if (!dns_answer_is_failure(answer) || dns_answer_is_verdict(answer))
        return result_of_answer(answer);
    struct error reason;
    error_format(&reason, "%s from upstream",
                 dns_answer_is_referral(answer) ? "a referral"
                                                : dns_rcode_text(dns_answer_rcode(answer)));
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_answer failure = dns_answer_empty(key, DNS_SERVFAIL, EDE_OTHER, reason.text, room);
    if (answer->ede.is_present)
        failure.ede = answer->ede;
    return result_of_answer(&failure);
}

static enum failure failure_of(const struct outcome *outcome)
{
    if (outcome->kind == OUTCOME_UNREACHABLE)
        return FAILURE_UNREACHABLE;
    return outcome_is_throttled(outcome) ? FAILURE_THROTTLED : FAILURE_UPSTREAM;
}

static void on_outcome(struct exchange *exchange, const struct outcome *outcome)
{
    struct flight *flight = CONTAINER_OF(exchange, struct flight, exchange);
    flight->is_sent = false;
    struct dns_answer *answer =
        outcome->kind == OUTCOME_UNCHANGED ? renew(flight, outcome->lifetime_s) : outcome->answer;
    if (answer) {
        if (!outcome->is_stored)
            store_put(flight->resolver->store, &flight->question.key, answer, clock_moment());
        sweep_later(flight->resolver);
        end_flight(flight, result_from_upstream(&flight->question.key, answer));
    } else if (outcome->kind == OUTCOME_UNCHANGED) {
        flight->question.has_digest = false;
        flight_send(flight);
    } else {
        flight_fail(flight, failure_of(outcome), outcome->reason);
    }
}

void flight_send(struct flight *flight)
{
    flight->exchange = (struct exchange){
        .question = &flight->question, .done = on_outcome, .handling = flight->handling};
    flight->is_sent = transport_send(flight->resolver->settings.transport, &flight->exchange);
    if (!flight->is_sent)
        timer_fire_soon(&flight->timer);
}

static void serve_stale_meanwhile(struct flight *flight)
{
    struct resolver *resolver = flight->resolver;
    flight->is_slow = true;
    LIST_EACH (node, &flight->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        struct result *stale = waiter_find_cached(resolver, waiter, STALE_IF_SLOW);
        if (stale) {
            flights_leave(&resolver->flights, flight, waiter);
            waiter_give_own(resolver, waiter, stale);
        }
    }
}

static void on_timer(void *context)
{
    struct flight *flight = context;
    const struct resolver_settings *settings = &flight->resolver->settings;
    int64_t left_ms = flight->started_us / 1000 + settings->timeout_ms - clock_now_ms();
    if (!flight->is_sent) {
        flight_fail(flight, FAILURE_BUSY, OUT_OF_MEMORY);
    } else if (!flight->is_slow && left_ms > 0) {
        serve_stale_meanwhile(flight);
        timer_start(&flight->timer, left_ms);
    } else if (resolver_is_down(flight->resolver, &flight->question.key)) {
        flight_fail(flight, FAILURE_UNREACHABLE, "no upstream can be reached");
    } else {
        flight_fail(flight, FAILURE_TIMEOUT, "no answer in time");
    }
}

struct flight *flight_start(struct resolver *resolver, const struct waiter *waiter)
{
    struct flight *flight = flights_add(&resolver->flights, waiter);
    if (!flight)
        return NULL;
    const struct resolver_settings *settings = &resolver->settings;
    struct question *question = &flight->question;
    flight->resolver = resolver;
    flight->started_us = clock_now_us();
    question->has_digest = settings->sends_digests && !question->wants_chain &&
                           store_digest(resolver->store, &question->key, clock_now_ms(),
                                        &resolver->cached, &question->digest);
    timer_init(&flight->timer, resolver->base, on_timer, flight);
    timer_start(&flight->timer, MIN(settings->stale_wait_ms, settings->timeout_ms));
    resolver->stats.flights++;
    flight_send(flight);
    return flight;
}

void resolver_accept(struct resolver *resolver, const struct dns_key *key,
                     struct dns_answer *answer)
{
    if (answer->is_stale || dns_answer_is_failure(answer))
        return;
    store_put(resolver->store, key, answer, clock_moment());
    sweep_later(resolver);
    struct dns_key unchecked = *key;
    unchecked.checking_disabled = true;
    const struct dns_key *served[] = {key, &unchecked};
    for (size_t i = 0; i < COUNT_OF(served); i++) {
        struct flight *flight = flights_find(&resolver->flights, served[i], clock_now_ms());
        if (flight && !flight->failure)
            end_flight(flight, result_of_answer(answer));
    }
}
