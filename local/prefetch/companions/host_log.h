/* Logs the hosts that devices have asked for lately, in order, so that the learner can see what
 * followed a host the last time. No I/O.
 *
 * The log holds only hashes of hosts, at about ten bytes an entry, so a page that is visited only
 * once costs little. The names are not needed: a host is learned when it is asked for a second
 * time, and that query brings the name. */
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
    uint8_t ticks; /* The time since the entry before it, in units of TICK_MS. */
};

/* A ring of entries. `first` and `end` are "positions", which count all the entries ever added, so
 * a position keeps its meaning when the ring wraps around. */
struct host_log {
    struct host_log_entry *entries;
    /* For each entry, how far back the previous entry of the same hash bucket is. */
    uint16_t *steps_back;
    /* For each hash bucket, the index of its newest entry. Once the ring has overwritten that
     * entry, the index leads to another bucket's entries. That does no harm, because their hosts do
     * not match. */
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
    /* A small Bloom filter of the span's hosts. Each query is looked for in the span of each of the
     * device's visits, and the filter spares most of those searches a scan of the log. */
    uint64_t hosts[SPAN_FILTER_WORDS];
};

/* Takes at most `max_bytes`, but at least room for eight entries. False if there is no memory. */
bool host_log_init(struct host_log *host_log, size_t max_bytes);
void host_log_release(struct host_log *host_log);
size_t host_log_bytes(const struct host_log *host_log);

/* Returns true if the query only continues the device's latest entry for the same host, and so
 * needs no entry of its own. That is so if it asks for another type within FOLLOW_MS (AAAA after
 * A), or is a quick retry. The query's type is added to that entry. */
bool host_log_merge(struct host_log *host_log, struct host_log_entry query, int64_t now_ms);

/* The time must not go backwards. */
void host_log_add(struct host_log *host_log, struct host_log_entry query, int64_t now_ms);

/* Finds the last time that any device asked for the host, and returns what that device asked for
 * next. The span is empty if the host is not in the log, or nothing followed it. */
struct host_log_span host_log_after(const struct host_log *host_log, uint32_t host);
bool host_log_span_has(const struct host_log *host_log, const struct host_log_span *span,
                       uint32_t host);

void host_log_clear(struct host_log *host_log);
