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

struct host_log_entry {
    uint32_t host;
    uint16_t device;
    uint8_t types;
    uint8_t ticks; /* Since the entry before it. */
};

/* A position counts all the entries ever added, so it stays valid while the ring turns. */
struct host_log {
    struct host_log_entry *entries;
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
struct host_log_span {
    uint64_t first;
    uint64_t end;
    uint16_t device;
    /* A bit for each of its hosts, by the hash. Every query is tried on every open visit's span,
     * and this spares most of those a scan. */
    uint64_t hosts[SPAN_FILTER_WORDS];
};

/* Takes at most `max_bytes`, but at least room for eight entries. False if there is no memory. */
bool host_log_init(struct host_log *host_log, size_t max_bytes);
void host_log_release(struct host_log *host_log);
size_t host_log_bytes(const struct host_log *host_log);

/* If the query belongs to the device's last one for the host, as another type or as a quick retry,
 * it is added to that entry and the result is true. */
bool host_log_merge(struct host_log *host_log, struct host_log_entry query, int64_t now_ms);

/* The time must not go backwards. */
void host_log_add(struct host_log *host_log, struct host_log_entry query, int64_t now_ms);

/* What followed the host when any device last asked for it. Empty if nothing did. */
struct host_log_span host_log_after(const struct host_log *host_log, uint32_t host);
bool host_log_span_has(const struct host_log *host_log, const struct host_log_span *span,
                       uint32_t host);

void host_log_clear(struct host_log *host_log);
