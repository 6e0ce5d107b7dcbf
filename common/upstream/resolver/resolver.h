/* Resolves the questions that the cache cannot answer. It lives on the main loop.
 *
 * A thread with a cache miss hands a "waiter" (waiter.h) to its "desk" (desk.h). All waiters for
 * the same key share one "flight", which is a single question upstream. For example, if three
 * devices ask for the A of example.com within one round trip, the first starts a flight and the
 * other two join it. The answer is stored in the cache, and each waiter is called back on its own
 * thread.
 *
 * If a flight fails or is slow, its waiters get a stale answer if the cache has one (RFC 8767). */
#pragma once

#include "common/base/counter.h"
#include "common/cache/store.h"
#include "common/upstream/registry.h"
#include "common/upstream/resolver/misses.h"
#include "common/upstream/resolver/subquestions.h"
#include "common/upstream/transport.h"

struct resolver;

/* Where flights go, and how long they may take. */
struct resolver_settings {
    struct transport *transport;
    struct registry *registry; /* Of the upstreams below `transport`. */
    int64_t timeout_ms;
    int64_t stale_wait_ms;
    bool sends_digests;
};

struct resolver_stats {
    uint64_t flights_now;
    uint64_t flights;
    uint64_t joined; /* Misses that shared another's flight. */
    uint64_t rejected;
    uint64_t displaced; /* Flights that were ended to make room for another client's. */
    uint64_t failed;
    uint64_t unchanged;
    struct histogram latency_us; /* Of the flights that brought an answer. */
};

/* `base` and `store` must outlive it. NULL if memory or descriptors are short. */
struct resolver *resolver_new(struct event_base *base, struct store *store, size_t max_flights);

/* Must be called before the loop runs. A later call moves every flight to the new transport. What
 * `settings` points to must live until the next call has returned, or until resolver_stop(). */
void resolver_configure(struct resolver *resolver, const struct resolver_settings *settings);

/* A desk for the loop `base`. The resolver owns it. NULL if there are WORKERS_MAX + OWN_DESKS_MAX
 * already, or memory or descriptors are short. */
struct desk *resolver_open_desk(struct resolver *resolver, struct event_base *base);

/* Stores an answer that the relay has pushed, and completes any flight that waits for that
 * answer. */
void resolver_accept(struct resolver *resolver, const struct dns_key *key,
                     struct dns_answer *answer);

/* Whether every upstream for the key is known to be down. */
bool resolver_is_down(struct resolver *resolver, const struct dns_key *key);

/* Lets the transports below the resolver ask sub-questions. The result lives as long as the
 * resolver. */
struct subquestions *resolver_subquestions(struct resolver *resolver);

void resolver_forget_failures(struct resolver *resolver);

struct resolver_stats resolver_stats(const struct resolver *resolver);

/* Sums up the clients' latest misses, leaving out those that failed because no upstream could be
 * reached. The summary points into the resolver, so use it before returning to the loop. */
struct miss_summary resolver_misses(const struct resolver *resolver);

/* Once the loops have stopped: fails every flight, and calls every waiter back. */
void resolver_stop(struct resolver *resolver);

/* Frees its desks too. If any waiter was handed over, call resolver_stop() first. */
void resolver_free(struct resolver *resolver);
