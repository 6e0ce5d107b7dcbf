/* Keeps the log in a ring. The entries of each hash bucket are chained from the newest to the
 * oldest, so that a host is found without a scan. */
#include "local/prefetch/companions/host_log.h"

#include "common/base/macros.h"

#include <stdlib.h>

enum {
    TICK_MS = 50, /* So that 255 ticks, which fit a byte, are longer than FOLLOW_MS. */
    FOLLOW_TICKS = FOLLOW_MS / TICK_MS,
    RETRY_TICKS = 500 / TICK_MS,
    QUIET_TICKS = 1000 / TICK_MS,
    PAGE_ENDS_AFTER_TICKS = 2000 / TICK_MS,
    ENTRIES_MAX = 32768, /* Indexes, steps and the places of names have 16 bits. */
    NAME_ALIGNMENT = 4,
    NAME_BYTES_PER_ENTRY = 8, /* A name takes about 30 bytes, and most hosts recur. */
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
                                  .name_places = malloc(count * sizeof(uint16_t)),
                                  .names = malloc(count * NAME_BYTES_PER_ENTRY),
                                  .mask = count - 1};
    return host_log->entries && host_log->steps_back && host_log->newest && host_log->name_places &&
           host_log->names;
}

void host_log_release(struct host_log *host_log)
{
    free(host_log->entries);
    free(host_log->steps_back);
    free(host_log->newest);
    free(host_log->name_places);
    free(host_log->names);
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

static size_t names_size(const struct host_log *host_log)
{
    return (host_log->mask + 1) * NAME_BYTES_PER_ENTRY;
}

/* A name is written after its hash, which shows later whether it has been overwritten. Returns a
 * cursor at the name, which has failed if the name is gone. */
static struct reader name_at(const struct host_log *host_log, uint64_t position)
{
    size_t at = (size_t)host_log->name_places[position & host_log->mask] * NAME_ALIGNMENT;
    struct reader name = reader_of(host_log->names + at, names_size(host_log) - at);
    name.failed |= read_u32(&name) != entry_at(host_log, position)->host;
    return name;
}

/* Returns the place of the name. */
static uint16_t keep_name(struct host_log *host_log, uint32_t hash, const struct host *host)
{
    uint64_t last_time = find(host_log, hash);
    if (last_time != host_log->end && !name_at(host_log, last_time).failed)
        return host_log->name_places[last_time & host_log->mask];
    size_t at = host_log->names_end;
    if (sizeof hash + sizeof host->variant + host->name.size > names_size(host_log) - at)
        at = 0;
    struct writer out = writer_of(host_log->names + at, names_size(host_log) - at);
    write_u32(&out, hash);
    host_write(host, &out);
    host_log->names_end = at + (out.size + NAME_ALIGNMENT - 1) / NAME_ALIGNMENT * NAME_ALIGNMENT;
    return (uint16_t)(at / NAME_ALIGNMENT);
}

void host_log_add(struct host_log *host_log, struct host_log_entry query, const struct host *host,
                  int64_t now_ms)
{
    query.ticks = (uint8_t)MIN(now_ms / TICK_MS - host_log->last_tick, UINT8_MAX);
    host_log->last_tick = now_ms / TICK_MS;
    uint16_t index = (uint16_t)(host_log->end & host_log->mask);
    host_log->name_places[index] = keep_name(host_log, query.host, host);
    host_log->steps_back[index] = steps_to_newest(host_log, query.host);
    *bucket_of(host_log, query.host) = index;
    *entry_at(host_log, host_log->end++) = query;
    if (host_log->end - host_log->first > host_log->mask + 1)
        host_log->first++;
}

/* `ticks` is the time since the entry before `position`. */
static bool is_quiet_before(const struct host_log *host_log, uint64_t position, uint16_t device,
                            int64_t ticks)
{
    for (uint64_t at = position; at > host_log->first && ticks < QUIET_TICKS; at--) {
        if (entry_at(host_log, at - 1)->device == device || position - at == SPAN_MAX)
            return false;
        ticks += entry_at(host_log, at - 1)->ticks;
    }
    return true;
}

bool host_log_is_quiet(const struct host_log *host_log, uint16_t device, int64_t now_ms)
{
    return is_quiet_before(host_log, host_log->end, device, now_ms / TICK_MS - host_log->last_tick);
}

struct host_log_span host_log_after(const struct host_log *host_log, uint32_t host)
{
    uint64_t first = find(host_log, host) + 1;
    if (first > host_log->end)
        return (struct host_log_span){0};

    const struct host_log_entry *leader = entry_at(host_log, first - 1);
    struct host_log_span span = {
        .first = first,
        .end = first,
        .device = leader->device,
        .follows_pause = is_quiet_before(host_log, first - 1, leader->device, leader->ticks),
    };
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

void host_log_span_visit(const struct host_log *host_log, const struct host_log_span *span,
                         uint64_t since, companion_visitor *visitor, void *context)
{
    unsigned ticks = 0;
    for (uint64_t at = MAX(span->first, host_log->first); at < span->end; at++) {
        const struct host_log_entry *entry = entry_at(host_log, at);
        if ((ticks += entry->ticks) > PAGE_ENDS_AFTER_TICKS)
            return;
        if (entry->device != span->device)
            continue;
        ticks = 0;
        uint64_t last_time = find(host_log, entry->host);
        if (last_time >= since)
            continue;
        struct reader name = name_at(host_log, last_time);
        struct host host;
        host_read(&name, &host);
        if (!name.failed)
            visitor(context, &host, entry->types);
    }
}

void host_log_clear(struct host_log *host_log)
{
    host_log->first = host_log->end;
}
