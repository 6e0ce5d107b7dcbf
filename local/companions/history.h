/* The hosts that the home asked for last, in order. It holds only hashes, at ten bytes each, so a
 * first visit costs little: the names come again with the second. No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    /* How long after a name another still counts as following it. */
    FOLLOW_MS = 10000,
    SPAN_FILTER_WORDS = 16,
};

struct history_entry {
    uint32_t host;
    uint16_t device;
    uint8_t types;
    uint8_t ticks; /* Since the entry before it. */
};

/* A position counts all the entries ever added, so it stays valid while the ring turns. */
struct history {
    struct history_entry *entries;
    /* For each entry, how far back the one before it in its bucket is. */
    uint16_t *steps_back;
    /* For each bucket of hosts, the index of its newest entry. Once that is overwritten it leads to
     * another bucket's entries, which do not match. */
    uint16_t *newest;
    size_t mask;
    uint64_t first;
    uint64_t end;
    int64_t last_tick;
};

/* What one device asked for in the FOLLOW_MS after some entry. */
struct history_span {
    uint64_t first;
    uint64_t end;
    uint16_t device;
    /* A bit for each of its hosts, by the hash. Every query is tried on every open visit's span,
     * and this spares most of those a scan. */
    uint64_t hosts[SPAN_FILTER_WORDS];
};

/* Takes at most `max_bytes`, but at least room for eight entries. False if there is no memory. */
bool history_init(struct history *history, size_t max_bytes);
void history_release(struct history *history);
size_t history_bytes(const struct history *history);

/* If the query belongs to the device's last one for the host, as another type or as a quick retry,
 * it is added to that entry and the result is true. */
bool history_merge(struct history *history, struct history_entry query, int64_t now_ms);

/* The time must not go backwards. */
void history_add(struct history *history, struct history_entry query, int64_t now_ms);

/* What followed the host when any device last asked for it. Empty if nothing did. */
struct history_span history_after(const struct history *history, uint32_t host);
bool history_span_has(const struct history *history, const struct history_span *span,
                      uint32_t host);

void history_clear(struct history *history);
