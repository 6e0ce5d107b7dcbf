/* Judges packet loss on the path to one server, and rations the questions that are sent twice. No
 * I/O. */
#pragma once

#include "common/base/bucket.h"
#include "common/base/loop/tcp_state.h"

/* How long after sending an acknowledgement is overdue. */
int64_t loss_overdue_ms(const struct tcp_state *state);

/* Whether the connection has lost a packet, and what was sent on it waits for TCP to mend that. A
 * slow server does not look like this, since its kernel acknowledges for it. */
bool loss_is_stalled(const struct tcp_state *state);

/* Starts as zeros. */
struct loss {
    int64_t lossy_until_ms;
    unsigned doubles_left; /* Questions to send twice before the path counts as clean again. */
    struct bucket repeats;
};

void loss_note(struct loss *loss, int64_t now_ms);

/* Whether a new question should go on two connections at once. If so, it is charged. */
bool loss_take_double(struct loss *loss, int64_t now_ms);

/* Whether a stalled question may be sent again. If so, it is charged. */
bool loss_take_repeat(struct loss *loss, int64_t now_ms);
