/* Says when the switcher (switcher.h) may try HTTP/3. No I/O.
 *
 * Where UDP is dropped, a trial costs 5 kB. So the wait after a failure is 5 s at first, and grows
 * fourfold up to an hour. It also grows if QUIC passes its trial and then fails within ten minutes.
 *
 * While TCP fails, QUIC may be the only way. It is then tried at once, and again after every eighth
 * failure of TCP, which makes the trials as rare as the probes of a server that is down. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts as zeros. */
struct trials {
    unsigned failures;
    int64_t started_at_ms;
    int64_t next_at_ms;
    unsigned tcp_failures; /* Since TCP last brought a response. */
    unsigned next_at_tcp_failures;
    int64_t tcp_lost_at_ms; /* 0 if no connection was lost since then. */
};

/* Each takes note of how TCP has fared, and returns whether a trial is due. */
bool trials_note_tcp_response(struct trials *trials, int64_t now_ms);
bool trials_note_tcp_failure(struct trials *trials, int64_t now_ms);

/* Says that a question has lost its connection, and returns whether that counts as a failure. A
 * server may close one connection for its own reasons, so only the next ones do. */
bool trials_note_tcp_loss(struct trials *trials, int64_t now_ms);

/* Returns whether this is the first trial since TCP last worked. */
bool trials_note_start(struct trials *trials, int64_t now_ms);

/* Either way has worked, so the failures of TCP so far no longer count. */
void trials_note_success(struct trials *trials);

/* The latest trial has failed, or it passed and QUIC is given up now. */
void trials_note_failure(struct trials *trials, int64_t now_ms);
