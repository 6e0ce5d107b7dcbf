/* An allocator for ngtcp2 and nghttp3 that counts what they hold, since a peer decides how much
 * that is. Each function's context is the size_t with the count. */
#pragma once

#include <stddef.h>

void *counted_malloc(size_t size, void *context);
void *counted_calloc(size_t count, size_t size, void *context);
void *counted_realloc(void *old, size_t size, void *context);
void counted_free(void *block, void *context);
