/* Judges packet loss on the way to one server, and limits how much is sent twice: questions by the
 * hedger (hedger.h), and packets by QUIC (twins.h). No I/O. */
#pragma once

#include "common/base/bucket.h"
#include "common/base/loop/path_state.h"

struct loss_stats {
    uint64_t stalls;  /* Times that a connection was found to have lost a packet. */
    uint64_t repeats; /* Questions, or QUIC's packets, that were sent once more. */
};

/* How long an acknowledgement may take before it is overdue. */
int64_t loss_overdue_ms(const struct path_state *state);

/* Whether the connection has lost a packet, so that what was sent on it waits for TCP to resend
 * that packet. A slow server does not look like this, since its kernel acknowledges data before the
 * server has answered. */
bool loss_is_stalled(const struct path_state *state);

/* Starts as zeros. */
struct loss {
    int64_t lossy_until_ms;
    unsigned doubles_left; /* Questions to send twice before the path counts as clean again. */
    struct bucket repeats;
};

void loss_note(struct loss *loss, int64_t now_ms);

/* Whether a new question should go on two connections at once. If so, that is counted against the
 * limits. */
bool loss_take_double(struct loss *loss, int64_t now_ms);

/* Whether a stalled question may be sent again. If so, that is counted against the limit. */
bool loss_take_repeat(struct loss *loss, int64_t now_ms);
