/* Logs the hosts that devices have asked for lately, in order, so that the learner can see what
 * followed a host the last time. No I/O.
 *
 * An entry holds only the hash of its host, so a host that is asked for again and again costs
 * little. The names are kept in a ring of their own, each once, and may be overwritten sooner. */
#pragma once

#include "local/prefetch/companions/host.h"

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
    /* For each entry, where in `names` its host was written, in units of NAME_ALIGNMENT. */
    uint16_t *name_places;
    uint8_t *names;
    size_t names_end;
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
    bool follows_pause; /* The device had been quiet before that entry. */
    /* A small Bloom filter of the span's hosts. Each query is looked for in the span of each of the
     * device's visits, and the filter spares most of those searches a scan of the log. */
    uint64_t hosts[SPAN_FILTER_WORDS];
};

/* Takes at most `max_bytes` for the entries, but at least room for eight. The names take nearly as
 * much again, which host_log_bytes() does not count. False if there is no memory. */
bool host_log_init(struct host_log *host_log, size_t max_bytes);
void host_log_release(struct host_log *host_log);
size_t host_log_bytes(const struct host_log *host_log);

/* Returns true if the query only continues the device's latest entry for the same host, and so
 * needs no entry of its own. That is so if it asks for another type within FOLLOW_MS (AAAA after
 * A), or is a quick retry. The query's type is added to that entry. */
bool host_log_merge(struct host_log *host_log, struct host_log_entry query, int64_t now_ms);

/* `host` is the one whose hash the query has. The time must not go backwards. */
void host_log_add(struct host_log *host_log, struct host_log_entry query, const struct host *host,
                  int64_t now_ms);

/* Whether the device has asked for nothing in the last second. */
bool host_log_is_quiet(const struct host_log *host_log, uint16_t device, int64_t now_ms);

/* Finds the last time that any device asked for the host, and returns what that device asked for
 * next. The span is empty if the host is not in the log, or nothing followed it. */
struct host_log_span host_log_after(const struct host_log *host_log, uint32_t host);
bool host_log_span_has(const struct host_log *host_log, const struct host_log_span *span,
                       uint32_t host);

/* Reports the span's hosts up to the first long pause, which probably ended the page. It leaves out
 * those that have been asked for at or after the position `since`, and those whose names are gone.
 */
void host_log_span_visit(const struct host_log *host_log, const struct host_log_span *span,
                         uint64_t since, companion_visitor *visitor, void *context);

void host_log_clear(struct host_log *host_log);
