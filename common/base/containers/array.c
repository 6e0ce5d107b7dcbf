/* Grows an array by half each time, so that filling it takes linear time and wastes at most a third
 * of its memory. */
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
