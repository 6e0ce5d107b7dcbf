/* Decides the order in which a shard's entries are evicted, with a segmented LRU.
 *
 * There are two LRU lists, or "segments". An entry starts in the one called probation, and moves to
 * the protected one when it is hit. Eviction takes from probation while that has any entry, so a
 * flood of names that are asked only once leaves the popular names in the cache. */
#pragma once

#include "common/cache/shard/arena.h"

struct segment {
    entry_link oldest;
    entry_link newest;
};

struct segments {
    const struct arena *arena;
    struct segment probation;
    struct segment protected;
    size_t protected_bytes;
    size_t protected_entries;
    size_t protected_bytes_max;
    size_t protected_entries_max;
};

/* `arena` must outlive the segments. */
void segments_init(struct segments *segments, const struct arena *arena,
                   const struct cache_settings *settings);

/* Adds a new entry as the newest on probation. */
void segments_add(struct segments *segments, struct entry *entry);
void segments_remove(struct segments *segments, struct entry *entry);

/* Makes the entry the newest of the segment that it is in. */
void segments_renew(struct segments *segments, struct entry *entry);

/* Makes the entry the newest of the protected segment. If that segment is then too large, its
 * oldest entries go back to probation. */
void segments_protect(struct segments *segments, struct entry *entry);

/* The next to be evicted. There must be an entry. */
struct entry *segments_oldest(const struct segments *segments);

/* Makes the links that lead to `entry` lead to `to`. */
void segments_relink(struct segments *segments, const struct entry *entry, entry_link to);
