/* Counts batches with their queries and bytes, for the metrics and the status. */
#pragma once

#include "common/base/counter.h"

/* The counts for the batches that a daemon has sent, or that one thread of a relay has served. */
struct batch_tally {
    counter queries;
    counter sizes[HISTOGRAM_BUCKETS];
    counter request_bytes;
    counter response_bytes;
    counter pushes;
};

/* `sizes` is a histogram of queries per batch, whose bounds are powers of two. */
static inline void batch_tally_add(struct batch_tally *tally, size_t queries, size_t request_bytes)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BUCKETS - 1 && queries > 1U << bucket)
        bucket++;
    counter_add(&tally->sizes[bucket], 1);
    counter_add(&tally->queries, queries);
    counter_add(&tally->request_bytes, request_bytes);
}
