/* Keeps the table of flights, which are the questions that are under way or have just failed, and
 * the waiters of each. resolver.h explains both words. */
#pragma once

#include "common/base/containers/table.h"
#include "common/base/loop/timer.h"
#include "common/upstream/resolver/result.h"
#include "common/upstream/transport.h"

enum {
    FAILURE_HELD_MS = 5000, /* RFC 9520 section 3.2 */
    ACCOUNTS = HANDLING_ACCOUNTS,
};

/* The flights that one client started, so that a full table can be shared fairly. Two clients share
 * an account only if all accounts are in use. */
struct account {
    struct list flights; /* Oldest first. */
    size_t load;         /* The number of those flights, plus that of their waiters. */
    uint64_t owner;      /* A hash of the name of the client that had it last. */
};

struct flight {
    struct table_node in_table;
    struct list node;        /* In its account's list, or in `failed`. */
    struct account *account; /* NULL once it has failed. */
    struct list waiters;
    struct list subquestions; /* The sub-questions that this flight waits for. */
    struct result *failure;
    int64_t held_until_ms;
    char client[sizeof(((struct waiter *)NULL)->client)];
    struct question question;
    struct handling handling;

    /* The rest is used only by flight.c and resolver.c. */
    struct resolver *resolver;
    struct exchange exchange;
    struct timer timer;
    int64_t started_us;
    bool is_sent;
    bool is_slow;
};

struct flights {
    struct table table;
    struct account accounts[ACCOUNTS];
    struct list failed; /* Oldest first. */
    size_t max_flights;
    size_t max_waiters;
    size_t flight_count;
    size_t count_at_depth[HANDLING_DEPTH_MAX + 1];
    size_t waiter_count;
    size_t failed_count;
};

/* False if there is no memory or no random key. It is to be released even then. */
bool flights_init(struct flights *flights, size_t max_flights);

/* No flight may be under way. */
void flights_release(struct flights *flights);

/* The key's flight, whether under way or failed, or NULL. */
struct flight *flights_find(struct flights *flights, const struct dns_key *key, int64_t now_ms);

/* Whether there is room for the waiter and, if `flight` is NULL, for a new flight. Each depth of
 * sub-question has a limit of its own. Otherwise clients' flights could fill the table, and then
 * all wait for sub-questions that find no room. */
bool flights_have_room(const struct flights *flights, const struct waiter *waiter,
                       const struct flight *flight);

/* The oldest flight of the client with the highest load, if that is over twice the load of this
 * waiter's client. Otherwise NULL. */
struct flight *flights_of_the_greediest(struct flights *flights, const struct waiter *waiter);

/* Adds a flight for the waiter's question, still without waiters. NULL if there is no memory. */
struct flight *flights_add(struct flights *flights, const struct waiter *starter);

void flights_join(struct flights *flights, struct flight *flight, struct waiter *waiter);
void flights_leave(struct flights *flights, struct flight *flight, struct waiter *waiter);

/* Each of these two ends a flight that has no waiters left. A failed flight stays in the table for
 * up to FAILURE_HELD_MS, and the same question fails at once during that time. */
void flights_remove(struct flights *flights, struct flight *flight);
void flights_hold_failure(struct flights *flights, struct flight *flight, struct result *failure,
                          int64_t now_ms);

void flights_forget_failures(struct flights *flights);
