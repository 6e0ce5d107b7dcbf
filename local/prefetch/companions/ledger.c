/* Keeps the latest fetches in a ring, and matches clients' queries against them. */
#include "local/prefetch/companions/ledger.h"

#include "common/base/macros.h"
#include "local/prefetch/companions/host_log.h"

enum {
    /* A query that comes later than this after a fetch is no part of the page that was fetched
     * for. */
    USED_WITHIN_MS = 2 * FOLLOW_MS
};

static struct ledger_entry *latest(struct ledger *ledger, size_t back)
{
    return &ledger->entries[(ledger->fetched - back) % LEDGER_ENTRIES];
}

void ledger_note_fetch(struct ledger *ledger, uint32_t question, bool would_wait, int64_t now_ms)
{
    *latest(ledger, 0) = (struct ledger_entry){question, (uint32_t)now_ms, false, would_wait};
    ledger->fetched++;
    ledger->open = MIN(ledger->open + 1, LEDGER_ENTRIES);
}

void ledger_note_query(struct ledger *ledger, uint32_t question, bool is_hit, int64_t now_ms)
{
    while (ledger->open > 0 &&
           (int32_t)((uint32_t)now_ms - latest(ledger, ledger->open)->at_ms) > USED_WITHIN_MS)
        ledger->open--;
    for (size_t back = 1; back <= ledger->open; back++) {
        struct ledger_entry *entry = latest(ledger, back);
        if (entry->question != question)
            continue;
        ledger->used += !entry->is_used;
        ledger->waits_saved += !entry->is_used && is_hit && entry->would_wait;
        entry->is_used = true;
        return;
    }
}
