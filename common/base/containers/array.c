/* Grows by half, so that filling an array takes linear time and wastes a third at most. */
#include "common/base/containers/array.h"

#include <stdint.h>
#include <stdlib.h>

void *array_reserve(void *items, size_t *capacity, size_t wanted, size_t size, struct error *error)
{
    if (items && wanted <= *capacity)
        return items;
    size_t count = MAX(wanted, *capacity + *capacity / 2 + 1);
    items =
        error_if_null(error, count <= SIZE_MAX / 2 / size ? realloc(items, count * size) : NULL);
    if (items)
        *capacity = count;
    return items;
}
