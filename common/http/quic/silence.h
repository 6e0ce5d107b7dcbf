/* Times how long a QUIC peer has owed an acknowledgement, and says when to ping it. No I/O.
 *
 * QUIC's own timer doubles with each probe. After an outage of 3 s it would next try 2 s later, and
 * the household would wait with it. So a client pings about once a round trip instead, and the
 * first ping that gets through makes both ends resend what was lost. A ping takes 60 bytes.
 *
 * A client also pings while it waits for a slow response, since its address may have changed. With
 * nothing to wait for, it sends nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts as zeros. */
struct silence {
    bool is_owed;     /* Something that we have sent is unacknowledged. */
    int64_t since_ms; /* When the peer was last heard, or began to owe us, if that is later. */
    int64_t sent_at_ms;
};

/* The first is for a packet that needs an acknowledgement. */
void silence_note_sent(struct silence *silence, int64_t now_ms);
void silence_note_heard(struct silence *silence, bool is_owed, int64_t now_ms);

static inline int64_t silence_ms(const struct silence *silence, int64_t now_ms)
{
    return silence->is_owed ? now_ms - silence->since_ms : 0;
}

/* When a client is to ping next, or NEVER. `timeout_ms` is QUIC's own first probe timeout. */
int64_t silence_ping_at_ms(const struct silence *silence, bool awaits_response,
                           int64_t round_trip_ms, int64_t timeout_ms);
