/* Compares each connection that went silent with the previous one, to tell a filter from an
 * outage. */
#include "common/http/dial/ration.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    /* Smaller freezes are ignored: so low a ration would allow little but the handshake. */
    FREEZE_BYTES_MIN = 10 * 1000,
    FREEZE_BYTES_MAX = 100 * 1000,
    /* The ration lapses after this long, to find out whether the filter is still there. If it is,
     * one more freeze brings the ration back. */
    RATIONED_FOR_MS = HOUR_MS,
};

/* An outage silences all connections at once. A filter lets a new connection work, and then stops
 * it at about the same size as the last. */
static bool show_a_filter(const struct freeze *one, const struct freeze *other)
{
    uint64_t least = MIN(one->bytes, other->bytes);
    return MAX(one->bytes, other->bytes) - least <= least / 8 &&
           (one->opened_at_ms > other->silent_since_ms ||
            other->opened_at_ms > one->silent_since_ms);
}

void ration_note_freeze(struct ration *ration, struct freeze freeze, int64_t now_ms)
{
    if (freeze.bytes < FREEZE_BYTES_MIN || freeze.bytes > FREEZE_BYTES_MAX)
        return;
    if (show_a_filter(&ration->last, &freeze)) {
        ration->bytes = MIN(ration->last.bytes, freeze.bytes) * 7 / 8;
        ration->until_ms = now_ms + RATIONED_FOR_MS;
    }
    ration->last = freeze;
}
