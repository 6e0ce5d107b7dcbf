/* Finds the earliest of a fixed number of deadlines, so that a shard can find the entries that are
 * dead, or due for a refresh, without scanning them all.
 *
 * A shard divides its hash buckets into runs of 32. The shard keeps only the earliest deadline of
 * each run, which costs less than a byte an entry. When that deadline comes, the shard scans that
 * one run, and sets the run's next deadline. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct deadlines {
    size_t runs; /* A power of two. */
    /* A tournament tree, in which each node holds the earlier time of its two children. Node 1 is
     * the root, and there is one leaf for each run of buckets. */
    int64_t *nodes;
};

/* Every run starts with no deadline. False if there is no memory. */
bool deadlines_init(struct deadlines *deadlines, size_t runs);
void deadlines_release(struct deadlines *deadlines);

/* Brings the run's deadline forward, if `at_ms` is earlier. */
void deadlines_lower(struct deadlines *deadlines, size_t run, int64_t at_ms);

void deadlines_set(struct deadlines *deadlines, size_t run, int64_t at_ms);

static inline int64_t deadlines_earliest_ms(const struct deadlines *deadlines)
{
    return deadlines->nodes[1];
}

size_t deadlines_earliest_run(const struct deadlines *deadlines);
