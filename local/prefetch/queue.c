/* Keeps the queue as a list under a lock, with a hash table to find duplicate keys. */
#include "local/prefetch/queue.h"

#include <pthread.h>
#include <stdlib.h>

struct refresh_queue {
    pthread_mutex_t lock;
    size_t capacity;
    struct table table;
    struct list waiting;
    struct refresh_stats stats;
};

struct refresh_queue *refresh_queue_new(size_t capacity)
{
    struct refresh_queue *queue = malloc(sizeof *queue);
    if (!queue)
        return NULL;
    *queue = (struct refresh_queue){.lock = PTHREAD_MUTEX_INITIALIZER, .capacity = capacity};
    list_init(&queue->waiting);
    if (table_init(&queue->table, capacity))
        return queue;
    refresh_queue_free(queue);
    return NULL;
}

void refresh_queue_free(struct refresh_queue *queue)
{
    if (!queue)
        return;
    LIST_EACH (node, &queue->waiting)
        free(CONTAINER_OF(node, struct refresh, node));
    table_release(&queue->table);
    free(queue);
}

static bool add(struct refresh_queue *queue, const struct dns_key *key, enum refresh_cause cause)
{
    uint64_t hash = dns_key_hash(key, &queue->table.secret);
    for (struct table_node *node = NULL; (node = table_next(&queue->table, hash, node));) {
        if (dns_key_equal(&CONTAINER_OF(node, struct refresh, in_table)->waiter.question.key, key))
            return false;
    }
    struct refresh *refresh =
        queue->stats.waiting < queue->capacity ? calloc(1, sizeof *refresh) : NULL;
    if (!refresh) {
        queue->stats.dropped++;
        return false;
    }
    refresh->cause = cause;
    refresh->waiter.question.key = *key;
    table_insert(&queue->table, &refresh->in_table, hash);
    list_append(&queue->waiting, &refresh->node);
    queue->stats.waiting++;
    queue->stats.queued[cause]++;
    return true;
}

bool refresh_queue_add(struct refresh_queue *queue, const struct dns_key *key,
                       enum refresh_cause cause)
{
    pthread_mutex_lock(&queue->lock);
    bool is_added = add(queue, key, cause);
    pthread_mutex_unlock(&queue->lock);
    return is_added;
}

struct refresh *refresh_queue_take(struct refresh_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct list *node = list_shift(&queue->waiting);
    queue->stats.waiting -= node != NULL;
    pthread_mutex_unlock(&queue->lock);
    return node ? CONTAINER_OF(node, struct refresh, node) : NULL;
}

void refresh_queue_put_back(struct refresh_queue *queue, struct refresh *refresh)
{
    pthread_mutex_lock(&queue->lock);
    list_append(&queue->waiting, &refresh->node);
    queue->stats.waiting++;
    pthread_mutex_unlock(&queue->lock);
}

void refresh_queue_finish(struct refresh_queue *queue, struct refresh *refresh)
{
    pthread_mutex_lock(&queue->lock);
    table_remove(&queue->table, &refresh->in_table);
    pthread_mutex_unlock(&queue->lock);
    free(refresh);
}

struct refresh_stats refresh_queue_stats(struct refresh_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct refresh_stats stats = queue->stats;
    pthread_mutex_unlock(&queue->lock);
    return stats;
}
