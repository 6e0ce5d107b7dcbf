/* Counts the questions that were fetched as companions, and those that a client then asked. No
 * I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LEDGER_ENTRIES = 1024
};

struct ledger_entry {
    uint32_t question;
    uint32_t at_ms; /* It wraps. */
    bool is_used;
    bool would_wait;
};

/* Starts as zeros. A question is known by a hash. */
struct ledger {
    uint64_t fetched;
    uint64_t used;
    uint64_t waits_saved;
    size_t open; /* How many of the latest entries may still be used. */
    struct ledger_entry entries[LEDGER_ENTRIES];
};

/* `would_wait` says that the cache had nothing to serve at once. */
void ledger_note_fetch(struct ledger *ledger, uint32_t question, bool would_wait, int64_t now_ms);

/* A fetch is used by the first query for it, even while it is in flight. */
void ledger_note_query(struct ledger *ledger, uint32_t question, bool is_hit, int64_t now_ms);
