/* Keeps deadlines in a tournament tree, whose root always holds the earliest. */
#include "common/cache/shard/deadlines.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

#include <stdlib.h>

bool deadlines_init(struct deadlines *deadlines, size_t runs)
{
    deadlines->runs = runs;
    deadlines->nodes = calloc(2 * runs, sizeof *deadlines->nodes);
    for (size_t node = 0; deadlines->nodes && node < 2 * runs; node++)
        deadlines->nodes[node] = NEVER;
    return deadlines->nodes != NULL;
}

void deadlines_release(struct deadlines *deadlines)
{
    free(deadlines->nodes);
}

void deadlines_lower(struct deadlines *deadlines, size_t run, int64_t at_ms)
{
    size_t node = deadlines->runs + run;
    for (; node > 0 && at_ms < deadlines->nodes[node]; node /= 2)
        deadlines->nodes[node] = at_ms;
}

void deadlines_set(struct deadlines *deadlines, size_t run, int64_t at_ms)
{
    int64_t *nodes = deadlines->nodes;
    size_t node = deadlines->runs + run;
    nodes[node] = at_ms;
    for (node /= 2; node > 0; node /= 2)
        nodes[node] = MIN(nodes[2 * node], nodes[2 * node + 1]);
}

size_t deadlines_earliest_run(const struct deadlines *deadlines)
{
    size_t node = 1;
    while (node < deadlines->runs)
        node = 2 * node + (deadlines->nodes[2 * node] != deadlines->nodes[node]);
    return node - deadlines->runs;
}
