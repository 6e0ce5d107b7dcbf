/* Counts what has been spent, and forgets it at the bucket's rate. */
#include "common/base/bucket.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    TOKEN = 1000,
    REFILL_MAX_MS = MINUTE_MS, /* Longer than any burst. It keeps the product from overflowing. */
};

size_t bucket_take(struct bucket *bucket, struct bucket_limit limit, size_t wanted, int64_t now_ms)
{
    if (limit.per_second <= 0) {
        bucket->spent_milli = 0;
        return wanted;
    }
    /* Threads that share a bucket may bring their times slightly out of order. */
    int64_t elapsed_ms = MIN(MAX(now_ms - bucket->at_ms, 0), REFILL_MAX_MS);
    bucket->at_ms = MAX(now_ms, bucket->at_ms);
    bucket->spent_milli = MAX(bucket->spent_milli - elapsed_ms * limit.per_second, 0);
    int64_t left = MAX(limit.per_second * limit.burst_ms - bucket->spent_milli, 0) / TOKEN;
    size_t granted = (size_t)MIN((uint64_t)wanted, (uint64_t)left);
    bucket->spent_milli += (int64_t)granted * TOKEN;
    return granted;
}

void bucket_drain(struct bucket *bucket, struct bucket_limit limit, int64_t now_ms)
{
    *bucket = (struct bucket){limit.per_second * limit.burst_ms, now_ms};
}
