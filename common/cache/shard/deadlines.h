/* Knows which of a fixed number of groups has the earliest deadline.
 *
 * The cache keeps a deadline for each group of hash buckets, not for each entry. That finds what
 * is due without a scan, for a fraction of a byte an entry. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct deadlines {
    size_t groups;  /* A power of two. */
    int64_t *nodes; /* A tournament tree: node 1 is the root, and the groups are its leaves. */
};

/* Every group starts with no deadline. False if there is no memory. */
bool deadlines_init(struct deadlines *deadlines, size_t groups);
void deadlines_release(struct deadlines *deadlines);

/* Brings the group's deadline forward, if `at_ms` is earlier. */
void deadlines_lower(struct deadlines *deadlines, size_t group, int64_t at_ms);

void deadlines_set(struct deadlines *deadlines, size_t group, int64_t at_ms);

static inline int64_t deadlines_earliest_ms(const struct deadlines *deadlines)
{
    return deadlines->nodes[1];
}

size_t deadlines_earliest_group(const struct deadlines *deadlines);
