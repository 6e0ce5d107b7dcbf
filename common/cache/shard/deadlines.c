/* Keeps deadlines in a tournament tree, whose root always holds the earliest. */
#include "common/cache/shard/deadlines.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

#include <stdlib.h>

bool deadlines_init(struct deadlines *deadlines, size_t groups)
{
    deadlines->groups = groups;
    deadlines->nodes = calloc(2 * groups, sizeof *deadlines->nodes);
    for (size_t node = 0; deadlines->nodes && node < 2 * groups; node++)
        deadlines->nodes[node] = NEVER;
    return deadlines->nodes != NULL;
}

void deadlines_release(struct deadlines *deadlines)
{
    free(deadlines->nodes);
}

void deadlines_lower(struct deadlines *deadlines, size_t group, int64_t at_ms)
{
    size_t node = deadlines->groups + group;
    for (; node > 0 && at_ms < deadlines->nodes[node]; node /= 2)
        deadlines->nodes[node] = at_ms;
}

void deadlines_set(struct deadlines *deadlines, size_t group, int64_t at_ms)
{
    int64_t *nodes = deadlines->nodes;
    size_t node = deadlines->groups + group;
    nodes[node] = at_ms;
    for (node /= 2; node > 0; node /= 2)
        nodes[node] = MIN(nodes[2 * node], nodes[2 * node + 1]);
}

size_t deadlines_earliest_group(const struct deadlines *deadlines)
{
    size_t node = 1;
    while (node < deadlines->groups)
        node = 2 * node + (deadlines->nodes[2 * node] != deadlines->nodes[node]);
    return node - deadlines->groups;
}
