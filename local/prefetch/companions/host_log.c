/* Keeps the log in a ring. The entries of each hash bucket are chained from the newest to the
 * oldest, so that a host is found without a scan. */
#include "local/prefetch/companions/host_log.h"

#include "common/base/macros.h"

#include <stdlib.h>

enum {
    TICK_MS = 50, /* So that 255 ticks, which fit a byte, are longer than FOLLOW_MS. */
    FOLLOW_TICKS = FOLLOW_MS / TICK_MS,
    RETRY_TICKS = 500 / TICK_MS,
    ENTRIES_MAX = 32768, /* Indexes and steps have 16 bits. */
    ENTRIES_PER_BUCKET = 8,
    SPAN_MAX = 512, /* The most entries that a span looks at. */
};

static struct host_log_entry *entry_at(const struct host_log *host_log, uint64_t position)
{
    return &host_log->entries[position & host_log->mask];
}

static uint16_t *bucket_of(const struct host_log *host_log, uint32_t host)
{
    return &host_log->newest[host & host_log->mask / ENTRIES_PER_BUCKET];
}

/* How far the bucket's newest entry is from the end: 1 for the last, and at most the ring's size.
 */
static uint16_t steps_to_newest(const struct host_log *host_log, uint32_t host)
{
    return (uint16_t)(((host_log->end - 1 - *bucket_of(host_log, host)) & host_log->mask) + 1);
}

/* The position of the host's newest entry, or `end` if it has none. */
static uint64_t find(const struct host_log *host_log, uint32_t host)
{
    uint64_t at = host_log->end;
    for (size_t step = steps_to_newest(host_log, host); step <= at - host_log->first;
         step = host_log->steps_back[at & host_log->mask]) {
        at -= step;
        if (entry_at(host_log, at)->host == host)
            return at;
    }
    return host_log->end;
}

static size_t bytes_for(size_t count)
{
    return count * sizeof(struct host_log_entry) +
           (count + count / ENTRIES_PER_BUCKET) * sizeof(uint16_t);
}

bool host_log_init(struct host_log *host_log, size_t max_bytes)
{
    size_t count = ENTRIES_MAX;
    while (count > ENTRIES_PER_BUCKET && bytes_for(count) > max_bytes)
        count /= 2;
    *host_log = (struct host_log){.entries = malloc(count * sizeof(struct host_log_entry)),
                                  .steps_back = malloc(count * sizeof(uint16_t)),
                                  .newest = calloc(count / ENTRIES_PER_BUCKET, sizeof(uint16_t)),
                                  .mask = count - 1};
    return host_log->entries && host_log->steps_back && host_log->newest;
}

void host_log_release(struct host_log *host_log)
{
    free(host_log->entries);
    free(host_log->steps_back);
    free(host_log->newest);
}

size_t host_log_bytes(const struct host_log *host_log)
{
    return bytes_for(host_log->mask + 1);
}

bool host_log_merge(struct host_log *host_log, struct host_log_entry query, int64_t now_ms)
{
    if (find(host_log, query.host) == host_log->end)
        return false;
    int64_t age = now_ms / TICK_MS - host_log->last_tick;
    bool is_latest = true;
    for (uint64_t at = host_log->end; at > host_log->first && age <= FOLLOW_TICKS; at--) {
        struct host_log_entry *entry = entry_at(host_log, at - 1);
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

void host_log_add(struct host_log *host_log, struct host_log_entry query, int64_t now_ms)
{
    query.ticks = (uint8_t)MIN(now_ms / TICK_MS - host_log->last_tick, UINT8_MAX);
    host_log->last_tick = now_ms / TICK_MS;
    uint16_t index = (uint16_t)(host_log->end & host_log->mask);
    host_log->steps_back[index] = steps_to_newest(host_log, query.host);
    *bucket_of(host_log, query.host) = index;
    *entry_at(host_log, host_log->end++) = query;
    if (host_log->end - host_log->first > host_log->mask + 1)
        host_log->first++;
}

struct host_log_span host_log_after(const struct host_log *host_log, uint32_t host)
{
    uint64_t first = find(host_log, host) + 1;
    if (first > host_log->end)
        return (struct host_log_span){0};

    struct host_log_span span = {first, first, entry_at(host_log, first - 1)->device, {0}};
    unsigned ticks = 0;
    for (uint64_t at = first; at < MIN(host_log->end, first + SPAN_MAX); at++) {
        ticks += entry_at(host_log, at)->ticks;
        if (ticks > FOLLOW_TICKS)
            break;
        if (entry_at(host_log, at)->device != span.device)
            continue;
        uint32_t follower = entry_at(host_log, at)->host;
        span.hosts[follower / 64 % SPAN_FILTER_WORDS] |= UINT64_C(1) << follower % 64;
        span.end = at + 1;
    }
    return span;
}

bool host_log_span_has(const struct host_log *host_log, const struct host_log_span *span,
                       uint32_t host)
{
    if (!(span->hosts[host / 64 % SPAN_FILTER_WORDS] >> host % 64 & 1))
        return false;
    for (uint64_t at = MAX(span->first, host_log->first); at < span->end; at++) {
        const struct host_log_entry *entry = entry_at(host_log, at);
        if (entry->host == host && entry->device == span->device)
            return true;
    }
    return false;
}

void host_log_clear(struct host_log *host_log)
{
    host_log->first = host_log->end;
}
