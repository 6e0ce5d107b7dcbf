/* Decides for each waiter whether it starts a flight, joins one, or is answered at once. */
#include "common/base/contract.h"
#include "common/base/log.h"
#include "common/upstream/resolver/parts.h"

#include <stdlib.h>

enum {
    SWEEP_BACKLOG_EVERY_MS = 10,
    /* A server on the LAN answers within this time, unless it is itself waiting for us. */
    LOOP_GRACE_MS = 100,
};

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
        flight_fail(victim, FAILURE_BUSY, "this client has too many queries in flight");
    }
    return true;
}

static void reject(struct resolver *resolver, struct waiter *waiter, const char *reason)
{
    struct result *failure = result_of_failure(&waiter->question.key, FAILURE_BUSY, reason);
    resolver->stats.rejected++;
    waiter_give_cached_or(resolver, waiter, failure);
    result_release(failure);
}

/* Rejects the waiter, and counts that as a client's failed miss. reject() alone does not count it,
 * which suits a probe of ours that has come back. */
static void turn_away(struct resolver *resolver, struct waiter *waiter, const char *reason)
{
    struct dns_ede cause;
    dns_ede_set(&cause, EDE_OTHER, reason, strlen(reason));
    resolver_note_miss(resolver, &waiter->question, waiter->handling, waiter->client, &cause);
    reject(resolver, waiter, reason);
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

/* If the server of a `route` forwards a question back to us, its query joins the very flight that
 * waits for that server, and neither can finish. Such a waiter is known by its client address. But
 * other clients can have the same address, so the waiter is failed only once the flight has taken
 * LOOP_GRACE_MS. */
static void fail_looped_waiters(struct flight *flight)
{
    struct resolver *resolver = flight->resolver;
    const struct dns_key *key = &flight->question.key;
    int64_t early_ms = flight->started_us / 1000 + LOOP_GRACE_MS - clock_now_ms();
    LIST_EACH (node, &flight->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        if (!waiter->has_joined || waiter->handling.depth > 0 ||
            !registry_may_have_looped(resolver->settings.registry, key, waiter->client))
            continue;
        if (early_ms <= 0) {
            flights_leave(&resolver->flights, flight, waiter);
            waiter_give_own(resolver, waiter,
                            result_of_failure(key, FAILURE_UPSTREAM, "forwarding loop"));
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
    const char *tracer_reason = tracers_intercept(&resolver->settings.registry->pool->tracers, key);
    if (tracer_reason) {
        reject(resolver, waiter, tracer_reason);
        return;
    }
    /* The answer may have been cached while the waiter was in the mailbox. */
    struct result *cached = waiter_find_cached(resolver, waiter, FRESH);
    if (cached) {
        waiter_give_own(resolver, waiter, cached);
        return;
    }
    struct flight *flight = flights_find(&resolver->flights, key, clock_now_ms());
    if (flight && flight->failure) {
        waiter_give_cached_or(resolver, waiter, flight->failure);
        return;
    }
    waiter->has_joined = flight != NULL;
    if (flight) {
        resolver->stats.joined++;
        look_for_loops(resolver);
    }
    bool has_room = make_room(resolver, waiter, flight);
    if (!has_room || (!flight && !(flight = flight_start(resolver, waiter)))) {
        turn_away(resolver, waiter, has_room ? OUT_OF_MEMORY : "too many queries in flight");
        return;
    }
    enum freshness worst = worth_serving_now(resolver, flight);
    if (worst != FRESH && (cached = waiter_find_cached(resolver, waiter, worst)))
        waiter_give_own(resolver, waiter, cached);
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
    if (!is_primary)
        return;
    resolver->misses = (struct misses){0};
    store_revoke(resolver->store, REVOKE_PROVISIONAL, clock_now_ms());
}

/* A fallback may answer its probes and yet be useless, for example if it strips signatures. So when
 * most misses fail, the upstreams that are down are probed soon. */
static void on_review(void *context)
{
    struct resolver *resolver = context;
    if (resolver->settings.registry && resolver_misses(resolver).are_failing)
        registry_hurry(resolver->settings.registry);
}

/* Sweeps the cache. The timer is started only when something is stored, so that an idle program
 * does not wake up for it. */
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
    timer_init(&resolver->review, base, on_review, resolver);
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
    CONTRACT(loop_is_ours(resolver->base));
    for_each_flight(resolver, flight_cancel);
    resolver->settings = *settings;
    settings->registry->pool->on_recovery = on_recovery;
    settings->registry->pool->context = resolver;
    on_recovery(resolver, true); /* The new config may mend what failed. */
    for_each_flight(resolver, flight_send);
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

struct subquestions *resolver_subquestions(struct resolver *resolver)
{
    return &resolver->subquestions;
}

bool resolver_is_down(struct resolver *resolver, const struct dns_key *key)
{
    CONTRACT(loop_is_ours(resolver->base));
    return !resolver->settings.transport || transport_is_down(resolver->settings.transport, key);
}

void resolver_forget_failures(struct resolver *resolver)
{
    CONTRACT(loop_is_ours(resolver->base));
    flights_forget_failures(&resolver->flights);
}

struct miss_summary resolver_misses(const struct resolver *resolver)
{
    CONTRACT(loop_is_ours(resolver->base));
    return misses_sum_up(&resolver->misses, clock_now_ms());
}

struct resolver_stats resolver_stats(const struct resolver *resolver)
{
    CONTRACT(loop_is_ours(resolver->base));
    struct resolver_stats stats = resolver->stats;
    stats.flights_now = resolver->flights.flight_count;
    return stats;
}

static void abort_flight(struct flight *flight)
{
    flight_fail(flight, FAILURE_UNREACHABLE, "shutting down");
}

void resolver_stop(struct resolver *resolver)
{
    CONTRACT(loop_is_ours(resolver->base));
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
    timer_stop(&resolver->review);
    timer_stop(&resolver->loop_check);
    flights_release(&resolver->flights);
    mailbox_free(resolver->inbox);
    free(resolver);
}
