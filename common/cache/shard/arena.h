/* Manages the memory of a shard's entries. They lie end to end in one allocation, the "arena", so
 * an entry has no malloc overhead and can be linked by a 32-bit offset.
 *
 * A freed entry leaves a hole, which the next entry of the same size fills. When the mix of sizes
 * changes, holes pile up instead, and the entries are slid together to close them. Holes and unused
 * room are poisoned for AddressSanitizer. */
#pragma once

#include "common/cache/shard/entry.h"

/* Starts as zeros. */
struct arena {
    uint8_t *bytes;
    size_t capacity;
    size_t end; /* Of the last entry or hole. */
    size_t hole_bytes;
};

void arena_release(struct arena *arena);

/* Makes sure of room for one block, or is false if there is no memory. The arena may move, so an
 * `entry_link` stays valid but a pointer to an entry does not. */
bool arena_reserve(struct arena *arena, size_t block_size);

/* Called just before an entry moves, to change the links that lead to it. */
typedef void arena_relink(void *context, const struct entry *entry, entry_link to);

/* Returns a block, for which arena_reserve() must have made room. Any entry may move during this
 * call. */
struct entry *arena_take(struct arena *arena, size_t block_size, arena_relink *relink,
                         void *context);

void arena_free(struct arena *arena, struct entry *entry);

static inline struct entry *arena_entry(const struct arena *arena, entry_link link)
{
    return (struct entry *)(void *)(arena->bytes + link);
}

static inline entry_link arena_link(const struct arena *arena, const struct entry *entry)
{
    return (entry_link)((const uint8_t *)entry - arena->bytes);
}
