/* Keeps the keys end to end in one block, and finds them by a hash table with open addressing. */
#include "common/base/containers/numbering.h"

#include "common/base/containers/array.h"

#include <stdlib.h>

enum {
    SLOTS_MIN = 8,
    /* This keeps the offsets in `ends` within 32 bits. The owners have lower limits of their
     * own. */
    BYTES_MAX = 256 * 1024 * 1024,
};

void numbering_release(struct numbering *numbering)
{
    free(numbering->slots);
    free(numbering->ends);
    free(numbering->bytes);
    *numbering = (struct numbering){0};
}

static size_t start_of(const struct numbering *numbering, size_t number)
{
    return number > 0 ? numbering->ends[number - 1] : 0;
}

struct bytes numbering_key(const struct numbering *numbering, uint32_t number)
{
    size_t start = start_of(numbering, number);
    return (struct bytes){numbering->bytes + start, numbering->ends[number] - start};
}

/* The slot that holds the key, or the empty one where it belongs. */
static uint32_t *slot_of(const struct numbering *numbering, struct bytes key)
{
    size_t at = (size_t)hash_bytes(&numbering->secret, 0, key.data, key.size);
    for (;; at++) {
        uint32_t *slot = &numbering->slots[at & (numbering->slot_count - 1)];
        if (*slot == 0)
            return slot;
        struct bytes held = numbering_key(numbering, *slot - 1);
        if (held.size == key.size && memcmp(held.data, key.data, key.size) == 0)
            return slot;
    }
}

bool numbering_find(const struct numbering *numbering, struct bytes key, uint32_t *number)
{
    uint32_t found = numbering->count > 0 ? *slot_of(numbering, key) : 0;
    if (found > 0)
        *number = found - 1;
    return found > 0;
}

/* At most three slots in four are taken, so that a search soon meets an empty one. */
static bool reserve_slot(struct numbering *numbering, struct error *error)
{
    if (numbering->count < numbering->slot_count / 4 * 3)
        return true;
    if (!numbering->slots && !hash_key_draw(&numbering->secret))
        return FAIL(error, "there is no source of random keys");
    size_t slot_count = MAX(2 * numbering->slot_count, SLOTS_MIN);
    uint32_t *slots = error_if_null(error, calloc(slot_count, sizeof *slots));
    if (!slots)
        return false;
    free(numbering->slots);
    numbering->slots = slots;
    numbering->slot_count = slot_count;
    for (uint32_t number = 0; number < numbering->count; number++)
        *slot_of(numbering, numbering_key(numbering, number)) = number + 1;
    return true;
}

bool numbering_add(struct numbering *numbering, struct bytes key, uint32_t *number,
                   struct error *error)
{
    if (numbering_find(numbering, key, number))
        return true;
    size_t start = start_of(numbering, numbering->count);
    if (key.size > BYTES_MAX - start)
        return FAIL(error, OUT_OF_MEMORY);
    uint8_t *bytes =
        array_reserve(numbering->bytes, &numbering->bytes_capacity, start + key.size, 1, error);
    if (!bytes)
        return false;
    numbering->bytes = bytes;
    uint32_t *ends = array_reserve(numbering->ends, &numbering->ends_capacity, numbering->count + 1,
                                   sizeof *ends, error);
    if (!ends)
        return false;
    numbering->ends = ends;
    if (!reserve_slot(numbering, error))
        return false;
    memcpy(bytes + start, key.data, key.size);
    *number = (uint32_t)numbering->count++;
    ends[*number] = (uint32_t)(start + key.size);
    *slot_of(numbering, key) = *number + 1;
    return true;
}
