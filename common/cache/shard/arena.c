/* Hands out an arena's blocks, reuses the holes that freed entries leave, and compacts the
 * arena. */
#include "common/cache/shard/arena.h"

#include "common/base/macros.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

enum {
    /* Holes are listed for reuse by size, in steps of ENTRY_ALIGNMENT. A hole too large for these
     * lists stays empty until the arena is compacted. */
    LISTED_SIZES = 64,
    BYTES_PER_HOLE_BYTE = 16,
    /* An arena starts small, so that a few entries do not take a page of their own. Its next size
     * is large enough for malloc to use mmap. Then only the used part is resident, and growing
     * leaves no gaps in the heap. */
    FIRST_CAPACITY = 768,
    MAPPED_CAPACITY = 160 * 1024,
};

/* An arena starts with this, so no entry is at 0. */
struct hole_lists {
    entry_link first[LISTED_SIZES];
};

struct hole {
    uint16_t zero; /* Lies where an entry has its size, which is never 0. */
    entry_link next;
    uint32_t block_size;
};

void arena_release(struct arena *arena)
{
    free(arena->bytes);
}

static bool is_listed(size_t block_size)
{
    return block_size / ENTRY_ALIGNMENT < LISTED_SIZES;
}

static entry_link *list_of(const struct arena *arena, size_t block_size)
{
    struct hole_lists *lists = (void *)arena->bytes;
    return &lists->first[block_size / ENTRY_ALIGNMENT];
}

static struct hole read_hole(const struct entry *block)
{
    struct hole hole;
    memcpy(&hole, block, sizeof hole);
    return hole;
}

static void end_at(struct arena *arena, size_t end)
{
    arena->end = end;
    ASAN_POISON_MEMORY_REGION(arena->bytes + end, arena->capacity - end);
}

/* A huge page would make the unused room resident. A kernel that refuses this call has no huge
 * pages, so the result is ignored. */
static void forbid_huge_pages(const struct arena *arena)
{
    size_t into_page = (uintptr_t)arena->bytes % (size_t)getpagesize();
    madvise(arena->bytes - into_page, into_page + arena->capacity, MADV_NOHUGEPAGE);
}

bool arena_reserve(struct arena *arena, size_t block_size)
{
    size_t end = MAX(arena->end, sizeof(struct hole_lists));
    size_t needed = end + block_size;
    if (needed <= arena->capacity)
        return true;
    size_t capacity =
        needed <= FIRST_CAPACITY ? FIRST_CAPACITY : MAX(needed + needed / 2, MAPPED_CAPACITY);
    uint8_t *bytes = realloc(arena->bytes, capacity);
    if (!bytes)
        return false;
    if (arena->capacity == 0)
        memset(bytes, 0, sizeof(struct hole_lists));
    arena->bytes = bytes;
    arena->capacity = capacity;
    if (capacity >= MAPPED_CAPACITY)
        forbid_huge_pages(arena);
    end_at(arena, end);
    return true;
}

static void close_holes(struct arena *arena, arena_relink *relink, void *context)
{
    ASAN_UNPOISON_MEMORY_REGION(arena->bytes, arena->end);
    memset(arena->bytes, 0, sizeof(struct hole_lists));
    size_t to = sizeof(struct hole_lists);
    for (size_t from = to, block_size; from < arena->end; from += block_size) {
        const struct entry *block = arena_entry(arena, (entry_link)from);
        if (block->size == 0) {
            block_size = read_hole(block).block_size;
            continue;
        }
        block_size = entry_block_size(block);
        if (to != from) {
            relink(context, block, (entry_link)to);
            memmove(arena->bytes + to, block, block_size);
        }
        to += block_size;
    }
    arena->hole_bytes = 0;
    end_at(arena, to);
}

struct entry *arena_take(struct arena *arena, size_t block_size, arena_relink *relink,
                         void *context)
{
    entry_link hole = is_listed(block_size) ? *list_of(arena, block_size) : 0;
    if (!hole && arena->hole_bytes > arena->end / BYTES_PER_HOLE_BYTE)
        close_holes(arena, relink, context);

    struct entry *block = arena_entry(arena, hole ? hole : (entry_link)arena->end);
    ASAN_UNPOISON_MEMORY_REGION(block, block_size);
    if (hole) {
        *list_of(arena, block_size) = read_hole(block).next;
        arena->hole_bytes -= block_size;
    } else {
        arena->end += block_size;
    }
    return block;
}

void arena_free(struct arena *arena, struct entry *entry)
{
    struct hole hole = {.block_size = (uint32_t)entry_block_size(entry)};
    if (is_listed(hole.block_size)) {
        entry_link *list = list_of(arena, hole.block_size);
        hole.next = *list;
        *list = arena_link(arena, entry);
    }
    memcpy(entry, &hole, sizeof hole);
    arena->hole_bytes += hole.block_size;
    ASAN_POISON_MEMORY_REGION(entry, hole.block_size);
}
