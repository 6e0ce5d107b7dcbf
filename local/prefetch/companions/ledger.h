/* Counts the questions that were fetched as companions, and how many of those a client then asked.
 * The counts show whether fetching early pays. No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LEDGER_ENTRIES = 1024
};

struct ledger_entry {
    uint32_t question;
    uint32_t at_ms; /* The low 32 bits of the time of the fetch. */
    bool is_used;
    bool would_wait;
};

/* Starts as zeros. A question is known by a hash. */
struct ledger {
    uint64_t fetched;
    uint64_t used;
    uint64_t waits_saved;
    size_t open; /* How many of the latest entries are recent enough to count as used. */
    struct ledger_entry entries[LEDGER_ENTRIES];
};

/* `would_wait` says that the cache had nothing to serve at once, so that without this fetch a
 * client would have waited. */
void ledger_note_fetch(struct ledger *ledger, uint32_t question, bool would_wait, int64_t now_ms);

/* The first query for a fetched question counts that fetch as used, even if the answer has not come
 * yet. It counts as a wait saved only if the query was a hit and the fetch had `would_wait`. */
void ledger_note_query(struct ledger *ledger, uint32_t question, bool is_hit, int64_t now_ms);
