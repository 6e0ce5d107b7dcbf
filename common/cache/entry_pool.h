/* Memory for entries, taken from malloc many blocks at a time.
 *
 * Taken one by one, entries land in the holes that each query's short-lived objects leave, and the
 * slivers beside them add a fifth to the cache. Taken in runs, they lie side by side. */
#pragma once

#include <pthread.h>
#include <stddef.h>

enum {
    POOL_CLASSES = 16
};

/* Starts as zeros, but for the lock. */
struct entry_pool {
    pthread_mutex_t lock;
    struct pool_class {
        struct spare *spares;
        size_t given;
    } classes[POOL_CLASSES];
};

/* What malloc sets aside for this many bytes. */
size_t entry_pool_block_size(size_t size);

/* Like malloc; the block goes back by `free`. */
void *entry_pool_take(struct entry_pool *pool, size_t size);
void entry_pool_release(struct entry_pool *pool);
