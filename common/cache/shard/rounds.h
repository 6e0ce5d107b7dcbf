/* Hands a shard's entries to callbacks, one group of buckets at a time. The caller holds the
 * shard's lock. Each function is false if there was no group to handle. */
#pragma once

#include "common/cache/shard/shard.h"

bool rounds_take_due(struct shard *shard, int64_t now_ms, size_t *limit,
                     cache_due_callback *callback, void *context);
bool rounds_visit(struct shard *shard, size_t group, cache_visitor *visitor, void *context);
