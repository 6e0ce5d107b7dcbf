/* Wraps malloc, and gives the whole pages of each new large block back to the kernel. */
#include "common/http/server/h2_memory.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LARGE_BYTES = 16 * 1024
};

/* A new block holds nothing yet, so nothing is lost. If the kernel declines, the pages stay. */
static void *allocate(size_t size, void *context)
{
    (void)context;
    uint8_t *block = malloc(size);
    if (!block || size < LARGE_BYTES)
        return block;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t skipped = -(uintptr_t)block % page;
    if (skipped + page <= size)
        madvise(block + skipped, (size - skipped) / page * page, MADV_DONTNEED);
    return block;
}

static void *allocate_zeros(size_t count, size_t size, void *context)
{
    (void)context;
    return calloc(count, size);
}

static void *resize(void *block, size_t size, void *context)
{
    return block ? realloc(block, size) : allocate(size, context);
}

static void release(void *block, void *context)
{
    (void)context;
    free(block);
}

nghttp2_mem h2_sparse_memory(void)
{
    return (nghttp2_mem){NULL, allocate, release, allocate_zeros, resize};
}
