/* Keeps a list of spare blocks for each small size. */
#include "common/cache/entry_pool.h"

#include "common/base/macros.h"

#include <stdlib.h>

enum {
    ALIGNMENT = 16,
    RUN_MAX = 256,
    GIVEN_PER_SPARE = 32, /* Runs grow with use, so a small cache holds next to no spares. */
};

struct spare {
    struct spare *next;
};

size_t entry_pool_block_size(size_t size)
{
    return (sizeof(size_t) + size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

static void refill(struct pool_class *class, size_t size)
{
    struct spare **end = &class->spares;
    for (size_t run = MIN(1 + class->given / GIVEN_PER_SPARE, RUN_MAX); run > 0; run--) {
        if (!(*end = malloc(size)))
            return;
        end = &(*end)->next;
    }
    *end = NULL;
}

void *entry_pool_take(struct entry_pool *pool, size_t size)
{
    size_t block_size = entry_pool_block_size(size);
    if (block_size / ALIGNMENT >= POOL_CLASSES)
        return malloc(size);
    struct pool_class *class = &pool->classes[block_size / ALIGNMENT];
    pthread_mutex_lock(&pool->lock);
    if (!class->spares)
        refill(class, block_size - sizeof(size_t));
    struct spare *spare = class->spares;
    if (spare) {
        class->spares = spare->next;
        class->given++;
    }
    pthread_mutex_unlock(&pool->lock);
    return spare;
}

void entry_pool_release(struct entry_pool *pool)
{
    for (size_t i = 0; i < POOL_CLASSES; i++) {
        for (struct spare *spare = pool->classes[i].spares, *next; spare; spare = next) {
            next = spare->next;
            free(spare);
        }
    }
}
