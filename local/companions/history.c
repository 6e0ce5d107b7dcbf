/* A ring that is searched from its newest entry. */
#include "local/companions/history.h"

#include "common/base/macros.h"

#include <stdlib.h>

enum {
    TICK_MS = 50, /* A byte of ticks spans more than FOLLOW_MS. */
    FOLLOW_TICKS = FOLLOW_MS / TICK_MS,
    RETRY_TICKS = 500 / TICK_MS,
    /* These two bound the work for one query. */
    ENTRIES_MAX = 32768,
    SPAN_MAX = 512,
};

static struct history_entry *entry_at(const struct history *history, uint64_t position)
{
    return &history->entries[position & history->mask];
}

bool history_init(struct history *history, size_t max_bytes)
{
    size_t count = ENTRIES_MAX;
    while (count > 1 && count * sizeof(struct history_entry) > max_bytes)
        count /= 2;
    *history = (struct history){.entries = malloc(count * sizeof(struct history_entry)),
                                .mask = count - 1};
    return history->entries != NULL;
}

void history_release(struct history *history)
{
    free(history->entries);
}

size_t history_bytes(const struct history *history)
{
    return (history->mask + 1) * sizeof(struct history_entry);
}

bool history_merge(struct history *history, struct history_entry query, int64_t now_ms)
{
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
    *entry_at(history, history->end++) = query;
    if (history->end - history->first > history->mask + 1)
        history->first++;
}

struct history_span history_after(const struct history *history, uint32_t host)
{
    uint64_t first = history->end;
    while (first > history->first && entry_at(history, first - 1)->host != host)
        first--;
    if (first == history->first)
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
