/* Starts flights, times them out, stores their answers and calls their waiters back. */
#include "common/upstream/resolver/resolver.h"

#include "common/base/log.h"
#include "common/base/loop/workers.h"
#include "common/dns/digest.h"
#include "common/dns/present.h"
#include "common/dns/ttl.h"
#include "common/upstream/resolver/flights.h"

#include <stdlib.h>

enum {
    OWN_DESKS_MAX = 4, /* For sub-questions, refreshes and the like. */
    SWEEP_EVERY_MS = MINUTE_MS,
    SWEEP_BACKLOG_EVERY_MS = 10,
    /* A server on the LAN has answered by then, unless it is waiting for us. */
    LOOP_GRACE_MS = 100,
};

struct resolver {
    struct event_base *base;
    struct store *store;
    struct resolver_settings settings;
    struct mailbox *inbox;
    struct desk *desks[WORKERS_MAX + OWN_DESKS_MAX];
    size_t desk_count;
    struct flights flights;
    struct subquestions subquestions;
    struct timer loop_check;
    struct timer sweep;
    struct resolver_stats stats;
    struct dns_buffer cached;
};

static void send_flight(struct flight *flight);

static void give(struct resolver *resolver, struct waiter *waiter, struct result *result)
{
    desk_return(waiter, result, resolver->base);
}

/* The same, for a result that is made for this waiter alone. */
static void give_own(struct resolver *resolver, struct waiter *waiter, struct result *result)
{
    give(resolver, waiter, result);
    result_release(result);
}

/* What the cache has for a client, if that is no worse than `worst`. Otherwise NULL. */
static struct result *from_cache(struct resolver *resolver, const struct waiter *waiter,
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

static void give_cached_or(struct resolver *resolver, struct waiter *waiter, struct result *failure)
{
    struct result *cached = from_cache(resolver, waiter, STALE_IF_FAILED);
    give(resolver, waiter, cached ? cached : failure);
    result_release(cached);
}

static void cancel_exchange(struct flight *flight)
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

/* Ends the flight, and takes `result` over. A failure is remembered for a few seconds, unless it
 * says nothing about the name: every path is down, or we are overloaded. */
static void end_flight(struct flight *flight, struct result *result)
{
    struct resolver *resolver = flight->resolver;
    cancel_exchange(flight);
    timer_stop(&flight->timer);
    bool has_failed = !result || result->answer.is_stale || dns_answer_is_failure(&result->answer);
    LIST_EACH (node, &flight->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        flights_leave(&resolver->flights, flight, waiter);
        if (has_failed)
            give_cached_or(resolver, waiter, result);
        else
            give(resolver, waiter, result);
    }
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

static void fail(struct flight *flight, enum failure failure, const char *reason)
{
    end_flight(flight, result_of_failure(&flight->question.key, failure, reason));
}

static void store_answer(struct resolver *resolver, const struct dns_key *key,
                         struct dns_answer *answer)
{
    store_put(resolver->store, key, answer, clock_moment());
    if (!timer_is_running(&resolver->sweep))
        timer_start(&resolver->sweep, SWEEP_EVERY_MS);
}

/* The digest of what the cache has for the flight, which is left in `resolver->cached`. */
static bool digest_cached(struct flight *flight, uint64_t *digest)
{
    struct resolver *resolver = flight->resolver;
    const struct dns_key *key = &flight->question.key;
    struct cache_facts facts;
    return cache_peek(store_track_of(resolver->store, key), key, clock_now_ms(), &resolver->cached,
                      &facts) &&
           dns_answer_digest(&resolver->cached.answer, digest);
}

/* The copy that the relay confirmed, with its new lifetime. NULL if it has gone since. */
static struct dns_answer *renew(struct flight *flight, uint32_t lifetime_s)
{
    uint64_t digest;
    if (!digest_cached(flight, &digest) || digest != flight->question.digest)
        return NULL;
    struct dns_answer *answer = &flight->resolver->cached.answer;
    dns_ttl_clamp(answer, lifetime_s, lifetime_s);
    answer->is_provisional = false;
    flight->resolver->stats.unchanged++;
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
        store_answer(flight->resolver, &flight->question.key, answer);
        end_flight(flight, result_from_upstream(&flight->question.key, answer));
    } else if (outcome->kind == OUTCOME_UNCHANGED) {
        flight->question.has_digest = false;
        send_flight(flight);
    } else {
        fail(flight, failure_of(outcome), outcome->reason);
    }
}

/* If the flight cannot be sent, its timer fires at once and fails it. */
static void send_flight(struct flight *flight)
{
    flight->exchange = (struct exchange){.question = &flight->question, .done = on_outcome};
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
        struct result *stale = from_cache(resolver, waiter, STALE_IF_SLOW);
        if (stale) {
            flights_leave(&resolver->flights, flight, waiter);
            give_own(resolver, waiter, stale);
        }
    }
}

static void on_timer(void *context)
{
    struct flight *flight = context;
    const struct resolver_settings *settings = &flight->resolver->settings;
    int64_t left_ms = flight->started_us / 1000 + settings->timeout_ms - clock_now_ms();
    if (!flight->is_sent) {
        fail(flight, FAILURE_BUSY, OUT_OF_MEMORY);
    } else if (!flight->is_slow && left_ms > 0) {
        serve_stale_meanwhile(flight);
        timer_start(&flight->timer, left_ms);
    } else if (resolver_is_down(flight->resolver, &flight->question.key)) {
        fail(flight, FAILURE_UNREACHABLE, "no upstream can be reached");
    } else {
        fail(flight, FAILURE_TIMEOUT, "no answer in time");
    }
}

static struct flight *start_flight(struct resolver *resolver, const struct waiter *waiter)
{
    struct flight *flight = flights_add(&resolver->flights, waiter);
    if (!flight)
        return NULL;
    const struct resolver_settings *settings = &resolver->settings;
    struct question *question = &flight->question;
    flight->resolver = resolver;
    flight->started_us = clock_now_us();
    question->has_digest = settings->sends_digests && !question->wants_chain &&
                           digest_cached(flight, &question->digest);
    timer_init(&flight->timer, resolver->base, on_timer, flight);
    timer_start(&flight->timer, MIN(settings->stale_wait_ms, settings->timeout_ms));
    resolver->stats.flights++;
    send_flight(flight);
    return flight;
}

/* One client may use the whole table while nobody else needs it. When it is full, the oldest
 * flights of the busiest client are ended to make room. */
static bool make_room(struct resolver *resolver, const struct waiter *waiter,
                      const struct flight *joining)
{
    while (!flights_have_room(&resolver->flights, waiter, joining)) {
        struct flight *victim = flights_of_the_greediest(&resolver->flights, waiter);
        if (!victim || victim == joining) {
            log_warn("too_many_queries", "client", waiter->client, "advice", "see --max-inflight");
            return false;
        }
        log_warn("client_floods", "client", victim->client);
        resolver->stats.displaced++;
        fail(victim, FAILURE_BUSY, "this client has too many queries in flight");
    }
    return true;
}

static void reject(struct resolver *resolver, struct waiter *waiter, const char *reason)
{
    struct result *failure = result_of_failure(&waiter->question.key, FAILURE_BUSY, reason);
    resolver->stats.rejected++;
    give_cached_or(resolver, waiter, failure);
    result_release(failure);
}

/* The stalest cached answer that is served at once, instead of waiting for this flight. */
static enum freshness worth_serving_now(struct resolver *resolver, const struct flight *flight)
{
    if (resolver_is_down(resolver, &flight->question.key))
        return STALE_IF_FAILED;
    return flight->is_slow ? STALE_IF_SLOW : FRESH;
}

static void for_each_flight(struct resolver *resolver, void (*action)(struct flight *flight))
{
    for (size_t i = 0; i < ACCOUNTS; i++) {
        LIST_EACH (node, &resolver->flights.accounts[i].flights)
            action(CONTAINER_OF(node, struct flight, node));
    }
}

/* A routed server that forwards a question back to us waits for the very flight that waits for it.
 * Other clients can have its address, so it is failed only once the flight is slow. */
static void fail_looped_waiters(struct flight *flight)
{
    struct resolver *resolver = flight->resolver;
    const struct dns_key *key = &flight->question.key;
    int64_t early_ms = flight->started_us / 1000 + LOOP_GRACE_MS - clock_now_ms();
    LIST_EACH (node, &flight->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        if (!waiter->has_joined || waiter->question.depth > 0 ||
            !registry_may_have_looped(resolver->settings.registry, key, waiter->client))
            continue;
        if (early_ms <= 0) {
            flights_leave(&resolver->flights, flight, waiter);
            give_own(resolver, waiter, result_of_failure(key, FAILURE_UPSTREAM, "forwarding loop"));
        } else {
            timer_start(&resolver->loop_check, early_ms);
        }
    }
}

static void on_loop_check(void *context)
{
    for_each_flight(context, fail_looped_waiters);
}

static void look_for_loops(struct resolver *resolver)
{
    if (resolver->settings.registry->has_loops && !timer_is_running(&resolver->loop_check))
        timer_start(&resolver->loop_check, LOOP_GRACE_MS);
}

static void ask(struct resolver *resolver, struct waiter *waiter)
{
    const struct dns_key *key = &waiter->question.key;
    if (registry_recognises_probe(resolver->settings.registry, key, waiter->client)) {
        reject(resolver, waiter, "forwarding loop");
        look_for_loops(resolver);
        return;
    }
    const char *tracer_reason = tracers_intercept(&resolver->settings.registry->tracers, key);
    if (tracer_reason) {
        reject(resolver, waiter, tracer_reason);
        return;
    }
    /* The answer may have been cached while the waiter was in the mailbox. */
    struct result *cached = from_cache(resolver, waiter, FRESH);
    if (cached) {
        give_own(resolver, waiter, cached);
        return;
    }
    struct flight *flight = flights_find(&resolver->flights, key, clock_now_ms());
    if (flight && flight->failure) {
        give_cached_or(resolver, waiter, flight->failure);
        return;
    }
    waiter->has_joined = flight != NULL;
    if (flight) {
        resolver->stats.joined++;
        look_for_loops(resolver);
    }
    if (!make_room(resolver, waiter, flight) ||
        (!flight && !(flight = start_flight(resolver, waiter)))) {
        reject(resolver, waiter, "too many queries in flight");
        return;
    }
    enum freshness worst = worth_serving_now(resolver, flight);
    if (worst != FRESH && (cached = from_cache(resolver, waiter, worst)))
        give_own(resolver, waiter, cached);
    else
        flights_join(&resolver->flights, flight, waiter);
}

static void on_inbox(void *context, struct list *waiters)
{
    struct resolver *resolver = context;
    for (struct list *node; (node = list_shift(waiters));) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        if (resolver->settings.transport)
            ask(resolver, waiter);
        else
            reject(resolver, waiter, "shutting down");
    }
}

static void on_recovery(void *context, bool is_primary)
{
    struct resolver *resolver = context;
    resolver_forget_failures(resolver);
    if (is_primary)
        store_revoke(resolver->store, REVOKE_PROVISIONAL, clock_now_ms());
}

/* It runs only after something was stored, so an idle program does not wake for it. */
static void on_sweep(void *context)
{
    struct resolver *resolver = context;
    bool has_more = false;
    for (enum track track = TRACK_MAIN; track < TRACKS; track++)
        has_more |= cache_sweep(store_track(resolver->store, track), clock_now_ms());
    if (has_more)
        timer_start(&resolver->sweep, SWEEP_BACKLOG_EVERY_MS);
}

struct resolver *resolver_new(struct event_base *base, struct store *store, size_t max_flights)
{
    struct resolver *resolver = malloc(sizeof *resolver);
    if (!resolver)
        return NULL;
    memset(resolver, 0, offsetof(struct resolver, cached));
    resolver->base = base;
    resolver->store = store;
    resolver->subquestions.flights = &resolver->flights;
    resolver->stats.latency_us.unit = LATENCY_UNIT_US;
    timer_init(&resolver->loop_check, base, on_loop_check, resolver);
    timer_init(&resolver->sweep, base, on_sweep, resolver);
    resolver->inbox = mailbox_new(base, on_inbox, resolver);
    if (flights_init(&resolver->flights, max_flights) && resolver->inbox &&
        (resolver->subquestions.desk = resolver_open_desk(resolver, base)))
        return resolver;
    resolver_free(resolver);
    return NULL;
}

void resolver_configure(struct resolver *resolver, const struct resolver_settings *settings)
{
    for_each_flight(resolver, cancel_exchange);
    resolver->settings = *settings;
    settings->registry->on_recovery = on_recovery;
    settings->registry->context = resolver;
    on_recovery(resolver, true); /* New upstreams count as up. */
    for_each_flight(resolver, send_flight);
}

struct desk *resolver_open_desk(struct resolver *resolver, struct event_base *base)
{
    if (resolver->desk_count == COUNT_OF(resolver->desks))
        return NULL;
    /* The desk's limit only stops a backlog in the mailbox. It is set high, so that the flight
     * table's limit, which is fair among clients, is reached first. */
    struct desk *desk = desk_new(base, resolver->inbox, 2 * resolver->flights.max_waiters);
    if (desk)
        resolver->desks[resolver->desk_count++] = desk;
    return desk;
}

void resolver_accept(struct resolver *resolver, const struct dns_key *key,
                     struct dns_answer *answer)
{
    if (answer->is_stale || dns_answer_is_failure(answer))
        return;
    store_answer(resolver, key, answer);
    struct dns_key unchecked = *key;
    unchecked.checking_disabled = true;
    const struct dns_key *served[] = {key, &unchecked};
    for (size_t i = 0; i < COUNT_OF(served); i++) {
        struct flight *flight = flights_find(&resolver->flights, served[i], clock_now_ms());
        if (flight && !flight->failure)
            end_flight(flight, result_of_answer(answer));
    }
}

struct subquestions *resolver_subquestions(struct resolver *resolver)
{
    return &resolver->subquestions;
}

bool resolver_is_down(struct resolver *resolver, const struct dns_key *key)
{
    return !resolver->settings.transport || transport_is_down(resolver->settings.transport, key);
}

void resolver_forget_failures(struct resolver *resolver)
{
    flights_forget_failures(&resolver->flights);
}

struct resolver_stats resolver_stats(const struct resolver *resolver)
{
    struct resolver_stats stats = resolver->stats;
    stats.flights_now = resolver->flights.flight_count;
    return stats;
}

static void abort_flight(struct flight *flight)
{
    fail(flight, FAILURE_UNREACHABLE, "shutting down");
}

void resolver_stop(struct resolver *resolver)
{
    for_each_flight(resolver, abort_flight);
    resolver->settings = (struct resolver_settings){0};
    mailbox_drain(resolver->inbox);
    for (size_t i = 0; i < resolver->desk_count; i++)
        desk_close(resolver->desks[i]);
}

void resolver_free(struct resolver *resolver)
{
    if (!resolver)
        return;
    for (size_t i = 0; i < resolver->desk_count; i++)
        desk_free(resolver->desks[i]);
    timer_stop(&resolver->sweep);
    timer_stop(&resolver->loop_check);
    flights_release(&resolver->flights);
    mailbox_free(resolver->inbox);
    free(resolver);
}
