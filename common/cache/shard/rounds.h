/* Passes a shard's entries to callbacks, for cache_take_due() and cache_visit(). Each call is one
 * "round", which covers one run of RUN_BUCKETS hash buckets, so that the shard is never locked
 * for long. The caller holds the shard's lock. */
#pragma once

#include "common/cache/shard/shard.h"

/* Reports the entries that are due for a refresh in the most urgent run, at most `*limit` of them,
 * and lowers `*limit` by their number. False if no run is due. */
bool rounds_take_due(struct shard *shard, int64_t now_ms, size_t *limit,
                     cache_due_callback *callback, void *context);
/* Shows the visitor each entry of the run with the index `run`. False if there is no such run. */
bool rounds_visit(struct shard *shard, size_t run, cache_visitor *visitor, void *context);
