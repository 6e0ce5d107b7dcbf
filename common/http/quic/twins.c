/* Recognises twins by their last bytes, and keeps the reasons for sending our own. */
#include "common/http/quic/twins.h"

#include "common/base/clock.h"

enum {
    MIRROR_MS = 5 * SECOND_MS, /* Longer than a relay waits for its resolvers. */
};

bool twins_receive(struct twins *twins, struct bytes datagram, int64_t now_ms)
{
    if (datagram.size < TWIN_MARK_SIZE)
        return false;
    const uint8_t *mark = datagram.data + datagram.size - TWIN_MARK_SIZE;
    bool is_twin = memcmp(mark, twins->last_mark, TWIN_MARK_SIZE) == 0;
    if (is_twin)
        twins->mirror_until_ms = now_ms + MIRROR_MS;
    else if (twins->awaits_twin)
        twins_note_loss(twins, now_ms);
    twins->awaits_twin = false;
    memcpy(twins->last_mark, mark, TWIN_MARK_SIZE);
    return is_twin;
}

/* Other servers than ours send no twins at all. */
void twins_note_data(struct twins *twins)
{
    twins->awaits_twin = !twins->is_server && twins->is_doubling && twins->mirror_until_ms != 0;
}

void twins_note_loss(struct twins *twins, int64_t now_ms)
{
    loss_note(&twins->loss, now_ms);
    if (twins->stats)
        twins->stats->stalls++;
}

bool twins_take(struct twins *twins, bool is_queueing, int64_t now_ms)
{
    bool mirrors = twins->is_server && now_ms < twins->mirror_until_ms;
    twins->is_doubling = !is_queueing && (mirrors ? loss_take_repeat(&twins->loss, now_ms)
                                                  : loss_take_double(&twins->loss, now_ms));
    if (twins->stats)
        twins->stats->repeats += twins->is_doubling;
    return twins->is_doubling;
}
