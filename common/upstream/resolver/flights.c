/* Indexes flights by key, limits their number, and counts each client's share. */
#include "common/upstream/resolver/flights.h"

#include "common/base/clock.h"

#include <stdlib.h>

enum {
    WAITERS_PER_FLIGHT = 4,
    WAITERS_MIN = 1024,
    SUBQUESTIONS_MIN = 64, /* One flight may have many sub-questions. */
};

bool flights_init(struct flights *flights, size_t max_flights)
{
    *flights = (struct flights){
        .max_flights = max_flights,
        .max_waiters = MAX(WAITERS_PER_FLIGHT * max_flights, WAITERS_MIN),
    };
    list_init(&flights->failed);
    for (size_t i = 0; i < ACCOUNTS; i++)
        list_init(&flights->accounts[i].flights);
    return table_init(&flights->table, max_flights);
}

void flights_release(struct flights *flights)
{
    flights_forget_failures(flights);
    table_release(&flights->table);
}

static void close_account(struct flights *flights, struct flight *flight)
{
    list_remove(&flight->node);
    if (flight->account) {
        flight->account->load--;
        flights->flight_count--;
        flights->count_at_depth[flight->handling.depth]--;
    } else {
        flights->failed_count--;
    }
    flight->account = NULL;
}

void flights_remove(struct flights *flights, struct flight *flight)
{
    close_account(flights, flight);
    table_remove(&flights->table, &flight->in_table);
    result_release(flight->failure);
    free(flight);
}

static void expire_failures(struct flights *flights, int64_t now_ms)
{
    LIST_EACH (node, &flights->failed) {
        struct flight *oldest = CONTAINER_OF(node, struct flight, node);
        if (now_ms < oldest->held_until_ms && flights->failed_count <= flights->max_waiters)
            return;
        flights_remove(flights, oldest);
    }
}

void flights_forget_failures(struct flights *flights)
{
    expire_failures(flights, NEVER);
}

void flights_hold_failure(struct flights *flights, struct flight *flight, struct result *failure,
                          int64_t now_ms)
{
    close_account(flights, flight);
    flight->failure = result_hold(failure);
    flight->held_until_ms = now_ms + FAILURE_HELD_MS;
    list_append(&flights->failed, &flight->node);
    flights->failed_count++;
    expire_failures(flights, now_ms);
}

struct flight *flights_find(struct flights *flights, const struct dns_key *key, int64_t now_ms)
{
    expire_failures(flights, now_ms);
    uint64_t hash = dns_key_hash(key, &flights->table.secret);
    for (struct table_node *node = NULL; (node = table_next(&flights->table, hash, node));) {
        struct flight *flight = CONTAINER_OF(node, struct flight, in_table);
        if (dns_key_equal(&flight->question.key, key))
            return flight;
    }
    return NULL;
}

bool flights_have_room(const struct flights *flights, const struct waiter *waiter,
                       const struct flight *flight)
{
    uint8_t depth = waiter->handling.depth;
    if (depth > 0)
        return flight ||
               flights->count_at_depth[depth] < MAX(flights->max_flights, SUBQUESTIONS_MIN);
    return flights->waiter_count < flights->max_waiters &&
           (flight || flights->count_at_depth[0] < flights->max_flights);
}

static struct account *account_of(struct flights *flights, const struct waiter *waiter)
{
    uint64_t owner = hash_bytes(&flights->table.secret, 0, (const uint8_t *)waiter->client,
                                strlen(waiter->client));
    struct account *idle = NULL;
    for (size_t i = 0; i < ACCOUNTS; i++) {
        struct account *account = &flights->accounts[(owner + i) % ACCOUNTS];
        if (account->owner == owner)
            return account;
        if (!idle && account->load == 0)
            idle = account;
    }
    if (!idle)
        return &flights->accounts[owner % ACCOUNTS];
    idle->owner = owner;
    return idle;
}

struct flight *flights_of_the_greediest(struct flights *flights, const struct waiter *waiter)
{
    struct account *greediest = flights->accounts;
    for (size_t i = 1; i < ACCOUNTS; i++) {
        if (flights->accounts[i].load > greediest->load)
            greediest = &flights->accounts[i];
    }
    /* The other client must have over twice the load, or two busy clients would keep ending each
     * other's flights. */
    if (greediest->load <= 2 * (account_of(flights, waiter)->load + 1))
        return NULL;
    return CONTAINER_OF(greediest->flights.next, struct flight, node);
}

struct flight *flights_add(struct flights *flights, const struct waiter *starter)
{
    struct flight *flight = calloc(1, sizeof *flight);
    if (!flight)
        return NULL;
    flight->question = starter->question;
    flight->handling = starter->handling;
    memcpy(flight->client, starter->client, sizeof flight->client);
    flight->account = account_of(flights, starter);
    flight->account->load++;
    flight->handling.account = (uint8_t)(flight->account - flights->accounts);
    flights->flight_count++;
    flights->count_at_depth[flight->handling.depth]++;
    list_init(&flight->subquestions);
    list_init(&flight->waiters);
    list_append(&flight->account->flights, &flight->node);
    table_insert(&flights->table, &flight->in_table,
                 dns_key_hash(&flight->question.key, &flights->table.secret));
    return flight;
}

void flights_join(struct flights *flights, struct flight *flight, struct waiter *waiter)
{
    list_append(&flight->waiters, &waiter->node);
    flight->account->load++;
    flights->waiter_count++;
}

void flights_leave(struct flights *flights, struct flight *flight, struct waiter *waiter)
{
    list_remove(&waiter->node);
    flight->account->load--;
    flights->waiter_count--;
}
