/* Memory for entries, taken from malloc many blocks at a time.
 *
 * Allocated one by one, entries fill the gaps left by each query's short-lived objects, and that
 * fragmentation adds a fifth to the cache's memory. Allocated in runs, they are contiguous. */
#pragma once

#include <pthread.h>
#include <stddef.h>

enum {
    POOL_CLASSES = 16
};

/* Starts as zeros, except for the lock. */
struct entry_pool {
    pthread_mutex_t lock;
    struct pool_class {
        struct spare *spares;
        size_t given;
    } classes[POOL_CLASSES];
};

/* What malloc sets aside for this many bytes. */
size_t entry_pool_block_size(size_t size);

/* Like malloc. Free the block with free(). */
void *entry_pool_take(struct entry_pool *pool, size_t size);
void entry_pool_release(struct entry_pool *pool);
