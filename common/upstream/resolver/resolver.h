/* Resolves what the cache lacks: one flight for each question, whichever threads ask it. It stores
 * what comes back, and falls back on stale answers (RFC 8767). It lives on the main loop. */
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

/* Must be called before the loop runs. Called again, it moves every flight to the new transport.
 * What `settings` points to must live until then, or until resolver_stop(). */
void resolver_configure(struct resolver *resolver, const struct resolver_settings *settings);

/* A desk for the loop `base`. The resolver owns it. NULL if there are WORKERS_MAX + OWN_DESKS_MAX
 * already, or memory or descriptors are short. */
struct desk *resolver_open_desk(struct resolver *resolver, struct event_base *base);

/* Stores an answer that nobody asked for, and completes any flight that waits for it. */
void resolver_accept(struct resolver *resolver, const struct dns_key *key,
                     struct dns_answer *answer);

/* Whether every path for the key is known to be down. */
bool resolver_is_down(struct resolver *resolver, const struct dns_key *key);

/* For the transports below the resolver. It lives as long as the resolver. */
struct subquestions *resolver_subquestions(struct resolver *resolver);

void resolver_forget_failures(struct resolver *resolver);

struct resolver_stats resolver_stats(const struct resolver *resolver);

/* It leaves out failures that an upstream which is down explains. Valid until the loop goes on. */
struct miss_summary resolver_misses(const struct resolver *resolver);

/* Once the loops have stopped: fails every flight, and calls every waiter back. */
void resolver_stop(struct resolver *resolver);

/* Frees its desks too. If any waiter was handed over, call resolver_stop() first. */
void resolver_free(struct resolver *resolver);
