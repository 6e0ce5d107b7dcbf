/* Makes each sub-question a waiter that belongs to a flight, and refuses one that would make
 * flights wait for each other in a cycle. */
#include "common/upstream/resolver/subquestions.h"

#include "common/base/clock.h"
#include "common/upstream/resolver/flights.h"

#include <stdlib.h>

enum {
    SEARCHED_MAX = 64 /* A cycle that hides among more flights than this ends by its timeout. */
};

struct subquestion {
    struct waiter waiter;
    struct list node;               /* In its parent's list. */
    subquestion_callback *callback; /* NULL once it is cancelled. */
    void *context;
};

/* Whether the flight for `key` is `parent`, or waits for it through any number of others. */
static bool leads_back(struct flights *flights, const struct dns_key *key,
                       const struct flight *parent)
{
    const struct dns_key *keys[SEARCHED_MAX] = {key};
    int64_t now_ms = clock_now_ms();
    for (size_t next = 0, count = 1; next < count; next++) {
        const struct flight *flight = flights_find(flights, keys[next], now_ms);
        if (flight == parent)
            return true;
        if (!flight)
            continue;
        LIST_EACH (node, &flight->subquestions) {
            if (count < SEARCHED_MAX)
                keys[count++] = &CONTAINER_OF(node, struct subquestion, node)->waiter.question.key;
        }
    }
    return false;
}

static void on_resolved(struct waiter *waiter, const struct dns_answer *answer,
                        enum failure failure)
{
    struct subquestion *subquestion = CONTAINER_OF(waiter, struct subquestion, waiter);
    list_remove(&subquestion->node);
    if (subquestion->callback)
        subquestion->callback(subquestion->context, answer, failure);
    free(subquestion);
}

struct subquestion *subquestion_ask(struct subquestions *subquestions,
                                    const struct question *parent, const struct question *question,
                                    struct handling handling, subquestion_callback *callback,
                                    void *context, const char **problem)
{
    struct flight *flight = flights_find(subquestions->flights, &parent->key, clock_now_ms());
    *problem = "the answer depends on itself, or on too many others";
    if (!flight || flight->handling.depth == HANDLING_DEPTH_MAX ||
        leads_back(subquestions->flights, &question->key, flight))
        return NULL;
    *problem = OUT_OF_MEMORY;
    struct subquestion *subquestion = malloc(sizeof *subquestion);
    if (!subquestion)
        return NULL;
    *subquestion = (struct subquestion){
        .waiter = {on_resolved, .question = *question, .handling = handling},
        .callback = callback,
        .context = context,
    };
    subquestion->waiter.handling.depth = flight->handling.depth + 1;
    memcpy(subquestion->waiter.client, flight->client, sizeof flight->client);
    if (!desk_ask(subquestions->desk, &subquestion->waiter)) {
        *problem = "too many queries in flight";
        free(subquestion);
        return NULL;
    }
    list_append(&flight->subquestions, &subquestion->node);
    return subquestion;
}

void subquestion_cancel(struct subquestion *subquestion)
{
    list_remove(&subquestion->node);
    subquestion->callback = NULL;
}

struct outcome outcome_of_failure(enum failure failure, const char *reason)
{
    return (struct outcome){
        .kind = failure == FAILURE_UNREACHABLE ? OUTCOME_UNREACHABLE : OUTCOME_FAILED,
        .reason = reason,
        .fault =
            failure == FAILURE_BUSY || failure == FAILURE_THROTTLED ? FAULT_BUSY : FAULT_UNKNOWN,
    };
}
