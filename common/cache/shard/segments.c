/* Keeps the probation and protected segments as two doubly linked lists of entries. */
#include "common/cache/shard/segments.h"

enum {
    /* The most entries that one hit moves back to probation. This bounds the work of a hit, and
     * later hits move any that are left over. */
    DEMOTIONS_PER_HIT = 4
};

/* A fifth of the shard is left for probation. */
void segments_init(struct segments *segments, const struct arena *arena,
                   const struct cache_settings *settings)
{
    *segments = (struct segments){
        .arena = arena,
        .protected_bytes_max = settings->max_bytes - settings->max_bytes / 5,
        .protected_entries_max = settings->max_entries - settings->max_entries / 5,
    };
}

static struct segment *segment_of(struct segments *segments, const struct entry *entry)
{
    return entry->flags & ENTRY_PROTECTED ? &segments->protected : &segments->probation;
}

/* Makes the entry's older neighbour link forward to `after`, and its newer neighbour link back to
 * `before`. */
static void point_neighbours(struct segments *segments, const struct entry *entry, entry_link after,
                             entry_link before)
{
    if (entry->older)
        arena_entry(segments->arena, entry->older)->newer = after;
    else
        segment_of(segments, entry)->oldest = after;
    if (entry->newer)
        arena_entry(segments->arena, entry->newer)->older = before;
    else
        segment_of(segments, entry)->newest = before;
}

void segments_relink(struct segments *segments, const struct entry *entry, entry_link to)
{
    point_neighbours(segments, entry, to, to);
}

void segments_add(struct segments *segments, struct entry *entry)
{
    entry->older = segment_of(segments, entry)->newest;
    entry->newer = 0;
    segments_relink(segments, entry, arena_link(segments->arena, entry));
}

void segments_remove(struct segments *segments, struct entry *entry)
{
    point_neighbours(segments, entry, entry->newer, entry->older);
    if (entry->flags & ENTRY_PROTECTED) {
        entry->flags &= (uint8_t)~ENTRY_PROTECTED;
        segments->protected_bytes -= entry_weight(entry_block_size(entry));
        segments->protected_entries--;
    }
}

void segments_renew(struct segments *segments, struct entry *entry)
{
    point_neighbours(segments, entry, entry->newer, entry->older);
    segments_add(segments, entry);
}

static bool too_much_is_protected(const struct segments *segments)
{
    return segments->protected_bytes > segments->protected_bytes_max ||
           segments->protected_entries > segments->protected_entries_max;
}

void segments_protect(struct segments *segments, struct entry *entry)
{
    if (entry->flags & ENTRY_PROTECTED) {
        segments_renew(segments, entry);
        return;
    }
    segments_remove(segments, entry);
    entry->flags |= ENTRY_PROTECTED;
    segments_add(segments, entry);
    segments->protected_bytes += entry_weight(entry_block_size(entry));
    segments->protected_entries++;

    for (int i = 0; i < DEMOTIONS_PER_HIT && too_much_is_protected(segments); i++) {
        struct entry *oldest = arena_entry(segments->arena, segments->protected.oldest);
        segments_remove(segments, oldest);
        segments_add(segments, oldest);
    }
}

struct entry *segments_oldest(const struct segments *segments)
{
    entry_link on_probation = segments->probation.oldest;
    return arena_entry(segments->arena, on_probation ? on_probation : segments->protected.oldest);
}
