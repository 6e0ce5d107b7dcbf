/* A token bucket: allows a steady rate, and a burst after a quiet spell. It does no I/O. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* All zeros is a full bucket. */
struct bucket {
    int64_t spent_milli; /* Thousandths of a token, so that it can refill by the millisecond. */
    int64_t at_ms;
};

/* It may differ from one call to the next. A smaller `burst_ms` leaves tokens for callers that pass
 * a larger one. */
struct bucket_limit {
    int64_t per_second; /* 0 is no limit. */
    int64_t burst_ms;   /* The bucket holds what this much time refills. */
};

/* Takes up to `wanted` tokens, and returns how many it got. */
size_t bucket_take(struct bucket *bucket, struct bucket_limit limit, size_t wanted, int64_t now_ms);

/* Takes all that the bucket holds. */
void bucket_drain(struct bucket *bucket, struct bucket_limit limit, int64_t now_ms);
