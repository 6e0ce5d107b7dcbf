/* Asks the allocator for the size of each block. */
#include "common/http/quic/counted_memory.h"

#include "common/base/macros.h"

#include <malloc.h>
#include <stdlib.h>

void *counted_realloc(void *old, size_t size, void *context)
{
    size_t *held_bytes = context;
    size_t old_size = malloc_usable_size(old);
    void *block = realloc(old, MAX(size, 1));
    if (block)
        *held_bytes += malloc_usable_size(block) - old_size;
    return block;
}

void *counted_malloc(size_t size, void *context)
{
    return counted_realloc(NULL, size, context);
}

void *counted_calloc(size_t count, size_t size, void *context)
{
    void *block = calloc(MAX(count, 1), MAX(size, 1));
    *(size_t *)context += malloc_usable_size(block);
    return block;
}

void counted_free(void *block, void *context)
{
    *(size_t *)context -= malloc_usable_size(block);
    free(block);
}
