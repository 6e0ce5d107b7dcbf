/* Counts a batch in a histogram of queries per batch, whose bounds are powers of two. */
#include "common/batch/tally.h"

void batch_tally_add(struct batch_tally *tally, size_t queries, size_t request_bytes)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BUCKETS - 1 && queries > 1U << bucket)
        bucket++;
    counter_add(&tally->sizes[bucket], 1);
    counter_add(&tally->queries, queries);
    counter_add(&tally->request_bytes, request_bytes);
}
