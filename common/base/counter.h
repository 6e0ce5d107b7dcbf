/* Counters that one thread writes and any thread may read. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

typedef _Atomic uint64_t counter;

/* With a single writer this needs no locked instruction. */
static inline void counter_add(counter *count, uint64_t amount)
{
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

enum {
    HISTOGRAM_BUCKETS = 12,
    LATENCY_UNIT_US = 2000, /* Makes the buckets reach from 2 ms to 4 s. */
};

/* Bucket i counts the values up to `unit << i` that no lower bucket took. Unlike a counter, a
 * histogram may be used by only one thread. */
struct histogram {
    uint64_t unit;
    uint64_t count;
    uint64_t sum;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BUCKETS && value > histogram->unit << bucket)
        bucket++;
    if (bucket < HISTOGRAM_BUCKETS)
        histogram->buckets[bucket]++;
    histogram->count++;
    histogram->sum += value;
}
