/* The table of questions that are under way or have just failed, and who waits for each. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/base/table.h"
#include "common/upstream/resolver/result.h"
#include "common/upstream/transport.h"

enum {
    FAILURE_HELD_MS = 5000,
    ACCOUNTS = 128
}; /* RFC 9520 section 3.2 */

/* The flights that one client started. Clients whose names hash alike share an account. */
struct account {
    struct list flights; /* Oldest first. */
    size_t load;         /* Those flights and their waiters. */
};

struct flight {
    struct table_node in_table;
    struct list node;        /* With its account, or among the failed. */
    struct account *account; /* NULL once it has failed. */
    struct list waiters;
    struct result *failure;
    int64_t held_until_ms;
    char client[sizeof(((struct waiter *)NULL)->client)];
    struct question question;

    /* The resolver's. */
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
    size_t waiter_count;
    size_t failed_count;
};

bool flights_init(struct flights *flights, size_t max_flights);

/* No flight may be under way. */
void flights_release(struct flights *flights);

/* The key's flight, whether under way or failed, or NULL. */
struct flight *flights_find(struct flights *flights, const struct dns_key *key, int64_t now_ms);

/* Whether a waiter fits, and if it has no flight to join, a new flight. */
bool flights_have_room(const struct flights *flights, const struct flight *flight);

/* The oldest flight of the client who has most, if that is clearly more than this waiter's has. */
struct flight *flights_of_the_greediest(struct flights *flights, const struct waiter *waiter);

/* A flight for the waiter's question, still without waiters, or NULL. */
struct flight *flights_add(struct flights *flights, const struct waiter *starter);

void flights_join(struct flights *flights, struct flight *flight, struct waiter *waiter);
void flights_leave(struct flights *flights, struct flight *flight, struct waiter *waiter);

/* Each ends a flight that has no waiters left. A failed one stays to be found for a while. */
void flights_remove(struct flights *flights, struct flight *flight);
void flights_hold_failure(struct flights *flights, struct flight *flight, struct result *failure,
                          int64_t now_ms);

void flights_forget_failures(struct flights *flights);
