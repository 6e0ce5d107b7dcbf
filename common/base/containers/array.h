/* Arrays on the heap that grow as they are filled. */
#pragma once

#include "common/base/error.h"

#include <stddef.h>

/* Returns `items`, perhaps moved, with room for `wanted` items of `size` bytes, and for at least
 * one. A new array is NULL with a `capacity` of 0. Returns NULL, with `error` set and the array
 * unchanged, if there is no memory. */
void *array_reserve(void *items, size_t *capacity, size_t wanted, size_t size, struct error *error);
