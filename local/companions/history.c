/* A ring, in which the entries of each hash bucket are chained from the newest back. */
#include "local/companions/history.h"

#include "common/base/macros.h"

#include <stdlib.h>

enum {
    TICK_MS = 50, /* A byte of ticks spans more than FOLLOW_MS. */
    FOLLOW_TICKS = FOLLOW_MS / TICK_MS,
    RETRY_TICKS = 500 / TICK_MS,
    ENTRIES_MAX = 32768, /* Indexes and steps have 16 bits. */
    ENTRIES_PER_BUCKET = 8,
    SPAN_MAX = 512, /* The most entries that a span looks at. */
};

static struct history_entry *entry_at(const struct history *history, uint64_t position)
{
    return &history->entries[position & history->mask];
}

static uint16_t *bucket_of(const struct history *history, uint32_t host)
{
    return &history->newest[host & history->mask / ENTRIES_PER_BUCKET];
}

/* How far the bucket's newest entry is from the end: 1 for the last, and at most the ring's size.
 */
static uint16_t steps_to_newest(const struct history *history, uint32_t host)
{
    return (uint16_t)(((history->end - 1 - *bucket_of(history, host)) & history->mask) + 1);
}

/* The position of the host's newest entry, or `end` if it has none. */
static uint64_t find(const struct history *history, uint32_t host)
{
    uint64_t at = history->end;
    for (size_t step = steps_to_newest(history, host); step <= at - history->first;
         step = history->steps_back[at & history->mask]) {
        at -= step;
        if (entry_at(history, at)->host == host)
            return at;
    }
    return history->end;
}

static size_t bytes_for(size_t count)
{
    return count * sizeof(struct history_entry) +
           (count + count / ENTRIES_PER_BUCKET) * sizeof(uint16_t);
}

bool history_init(struct history *history, size_t max_bytes)
{
    size_t count = ENTRIES_MAX;
    while (count > ENTRIES_PER_BUCKET && bytes_for(count) > max_bytes)
        count /= 2;
    *history = (struct history){.entries = malloc(count * sizeof(struct history_entry)),
                                .steps_back = malloc(count * sizeof(uint16_t)),
                                .newest = calloc(count / ENTRIES_PER_BUCKET, sizeof(uint16_t)),
                                .mask = count - 1};
    return history->entries && history->steps_back && history->newest;
}

void history_release(struct history *history)
{
    free(history->entries);
    free(history->steps_back);
    free(history->newest);
}

size_t history_bytes(const struct history *history)
{
    return bytes_for(history->mask + 1);
}

bool history_merge(struct history *history, struct history_entry query, int64_t now_ms)
{
    if (find(history, query.host) == history->end)
        return false;
    int64_t age = now_ms / TICK_MS - history->last_tick;
    bool is_latest = true;
    for (uint64_t at = history->end; at > history->first && age <= FOLLOW_TICKS; at--) {
        struct history_entry *entry = entry_at(history, at - 1);
        if (entry->device == query.device && entry->host == query.host) {
            bool is_new_type = !(entry->types & query.types);
            entry->types |= query.types;
            return is_new_type || (is_latest && age < RETRY_TICKS);
        }
        is_latest &= entry->device != query.device;
        age += entry->ticks;
    }
    return false;
}

void history_add(struct history *history, struct history_entry query, int64_t now_ms)
{
    query.ticks = (uint8_t)MIN(now_ms / TICK_MS - history->last_tick, UINT8_MAX);
    history->last_tick = now_ms / TICK_MS;
    uint16_t index = (uint16_t)(history->end & history->mask);
    history->steps_back[index] = steps_to_newest(history, query.host);
    *bucket_of(history, query.host) = index;
    *entry_at(history, history->end++) = query;
    if (history->end - history->first > history->mask + 1)
        history->first++;
}

struct history_span history_after(const struct history *history, uint32_t host)
{
    uint64_t first = find(history, host) + 1;
    if (first > history->end)
        return (struct history_span){0};

    struct history_span span = {first, first, entry_at(history, first - 1)->device, {0}};
    unsigned ticks = 0;
    for (uint64_t at = first; at < MIN(history->end, first + SPAN_MAX); at++) {
        ticks += entry_at(history, at)->ticks;
        if (ticks > FOLLOW_TICKS)
            break;
        if (entry_at(history, at)->device != span.device)
            continue;
        uint32_t follower = entry_at(history, at)->host;
        span.hosts[follower / 64 % SPAN_FILTER_WORDS] |= UINT64_C(1) << follower % 64;
        span.end = at + 1;
    }
    return span;
}

bool history_span_has(const struct history *history, const struct history_span *span, uint32_t host)
{
    if (!(span->hosts[host / 64 % SPAN_FILTER_WORDS] >> host % 64 & 1))
        return false;
    for (uint64_t at = MAX(span->first, history->first); at < span->end; at++) {
        const struct history_entry *entry = entry_at(history, at);
        if (entry->host == host && entry->device == span->device)
            return true;
    }
    return false;
}

void history_clear(struct history *history)
{
    history->first = history->end;
}
