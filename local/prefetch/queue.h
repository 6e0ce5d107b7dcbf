/* The keys that wait for a refresh or are having one: bounded, each key once, first in first out.
 * Safe to use from any thread. */
#pragma once

#include "common/base/containers/table.h"
#include "common/upstream/resolver/waiter.h"

enum refresh_cause {
    REFRESH_AHEAD,
    REFRESH_STALE,
    REFRESH_WARMUP,
    REFRESH_CAUSES,
};

struct refresh {
    struct table_node in_table;
    struct list node;
    enum refresh_cause cause;
    /* These are the refresher's. */
    struct refresh_round *round;
    unsigned failures;
    struct waiter waiter; /* Its question has the key. */
};

struct refresh_stats {
    uint64_t waiting;
    uint64_t queued[REFRESH_CAUSES];
    uint64_t dropped;
};

struct refresh_queue;

/* NULL if there is no memory or no random key. */
struct refresh_queue *refresh_queue_new(size_t capacity);

/* Every refresh that was taken must have been put back or finished. */
void refresh_queue_free(struct refresh_queue *queue);

/* True if the key is new to the queue, and there was room. */
bool refresh_queue_add(struct refresh_queue *queue, const struct dns_key *key,
                       enum refresh_cause cause);

/* The oldest, or NULL. Its key counts as queued until it is finished. */
struct refresh *refresh_queue_take(struct refresh_queue *queue);
void refresh_queue_put_back(struct refresh_queue *queue, struct refresh *refresh);
void refresh_queue_finish(struct refresh_queue *queue, struct refresh *refresh);

struct refresh_stats refresh_queue_stats(struct refresh_queue *queue);
