/* What resolver.c and flight.c know of each other. */
#pragma once

#include "common/base/loop/workers.h"
#include "common/upstream/resolver/flights.h"
#include "common/upstream/resolver/resolver.h"

enum {
    OWN_DESKS_MAX = 5 /* For sub-questions, refreshes and the like. */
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
    struct misses misses;
    struct timer review; /* Of the misses, soon after one has failed. */
    struct dns_buffer cached;
};

/* What the cache has for a client, if that is no worse than `worst`. Otherwise NULL. */
struct result *waiter_find_cached(struct resolver *resolver, const struct waiter *waiter,
                                  enum freshness worst);

/* Each calls the waiter back. The first takes `result` over. */
void waiter_give_own(struct resolver *resolver, struct waiter *waiter, struct result *result);
void waiter_give_cached_or(struct resolver *resolver, struct waiter *waiter,
                           struct result *failure);

/* Notes how a question has ended, if a client asked it. `cause` is NULL for an answer. */
void resolver_note_miss(struct resolver *resolver, const struct question *question,
                        struct handling handling, const char *client, const struct dns_ede *cause);

/* Adds and sends a flight for the waiter's question. NULL if there is no memory. */
struct flight *flight_start(struct resolver *resolver, const struct waiter *waiter);

/* If the flight cannot be sent, its timer fires at once and fails it. */
void flight_send(struct flight *flight);

/* Takes it back from the transport, to be sent again. */
void flight_cancel(struct flight *flight);

/* Ends it, and calls its waiters back. */
void flight_fail(struct flight *flight, enum failure failure, const char *reason);
