/* Spaces the pings of a client. */
#include "common/http/quic/silence.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    QUIET_MIN_MS = 500,
    /* QUIC's first probe has the lost data in it, and an earlier ping would put that off. */
    AFTER_PROBE_MS = 20,
    SPACING_MIN_MS = 50,
    /* In a long outage the pings thin out, and add at most this share to it. */
    SILENCE_PER_SPACING = 32,
};

void silence_note_sent(struct silence *silence, int64_t now_ms)
{
    if (!silence->is_owed)
        silence->since_ms = now_ms;
    silence->is_owed = true;
    silence->sent_at_ms = now_ms;
}

void silence_note_heard(struct silence *silence, bool is_owed, int64_t now_ms)
{
    silence->is_owed = is_owed;
    silence->since_ms = now_ms;
}

int64_t silence_ping_at_ms(const struct silence *silence, bool awaits_response,
                           int64_t round_trip_ms, int64_t timeout_ms)
{
    if (!silence->is_owed)
        return awaits_response ? silence->since_ms + MAX(QUIET_MIN_MS, 2 * round_trip_ms) : NEVER;
    int64_t unheard_ms = silence->sent_at_ms - silence->since_ms;
    int64_t spacing_ms = unheard_ms < 2 * timeout_ms
                             ? timeout_ms + AFTER_PROBE_MS
                             : MAX(round_trip_ms, unheard_ms / SILENCE_PER_SPACING);
    return MAX(silence->sent_at_ms, silence->since_ms) + MAX(spacing_ms, SPACING_MIN_MS);
}
