/* The order in which a shard's entries are evicted: a segmented LRU.
 *
 * An entry starts on probation and is protected once it is hit. Eviction takes from probation, so
 * names that are asked once only ever displace each other. */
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

/* As the newest on probation. */
void segments_add(struct segments *segments, struct entry *entry);
void segments_remove(struct segments *segments, struct entry *entry);

/* Makes it the newest of the segment that it is in. */
void segments_renew(struct segments *segments, struct entry *entry);

/* Makes it the newest of the protected. */
void segments_protect(struct segments *segments, struct entry *entry);

/* The next to be evicted. There must be an entry. */
struct entry *segments_oldest(const struct segments *segments);

/* Makes the links that lead to `entry` lead to `to`. */
void segments_relink(struct segments *segments, const struct entry *entry, entry_link to);
