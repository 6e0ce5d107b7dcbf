/* Queues the keys that are to be refreshed, first in, first out. The queue has a fixed capacity,
 * and refuses a key that is already waiting or being refreshed. Safe to use from any thread. */
#pragma once

#include "common/base/containers/table.h"
#include "common/upstream/resolver/waiter.h"

/* Why a key is fetched: its answer is popular and about to expire, its answer was served stale, or
 * the warm-up file lists it. */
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
    /* The refresher uses the remaining fields. */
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

/* Takes the oldest refresh, or returns NULL. Its key cannot be added again until the refresh is
 * finished. Putting the refresh back sends it to the end of the queue, and finishing it frees
 * it. */
struct refresh *refresh_queue_take(struct refresh_queue *queue);
void refresh_queue_put_back(struct refresh_queue *queue, struct refresh *refresh);
void refresh_queue_finish(struct refresh_queue *queue, struct refresh *refresh);

struct refresh_stats refresh_queue_stats(struct refresh_queue *queue);
