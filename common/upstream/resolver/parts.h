/* Declares what resolver.c and flight.c share. It is private to the resolver. */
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
    struct timer review; /* Looks at `misses` soon after a miss has failed. */
    struct dns_buffer cached;
};

/* The cache's answer for the waiter, if it is no staler than `worst`. Otherwise NULL, as always for
 * a refresh. */
struct result *waiter_find_cached(struct resolver *resolver, const struct waiter *waiter,
                                  enum freshness worst);

/* Each of these two sends the waiter back to its desk. The first takes `result` over. The second
 * gives a cached answer, even a stale one, if there is any, and otherwise `failure`. */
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

/* Takes the flight back from the transport, without ending it, so that it can be sent again. */
void flight_cancel(struct flight *flight);

/* Ends the flight, and calls its waiters back. */
void flight_fail(struct flight *flight, enum failure failure, const char *reason);
