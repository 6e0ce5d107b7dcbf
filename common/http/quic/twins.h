/* Decides which packets of a QUIC connection are sent twice. The second copy is a "twin". No I/O.
 *
 * A lone lost packet costs more than a round trip, since only a timer can notice it. So for a while
 * after a loss, each packet that needs an acknowledgement is followed by its twin. At 10% loss, one
 * exchange in five loses a packet, but only one in fifty loses both copies of one. The receiver
 * drops a twin unread, as it would a duplicate that the network had made.
 *
 * A server that gets twins answers with twins. That protects both directions, and also tells the
 * client when to go on: a response that comes without its twin shows that packets are still lost.
 *
 * Twins hide losses from congestion control. So loss.h limits their rate, and none is sent while
 * the round trip shows a queue on the path. */
#pragma once

#include "common/base/wire.h"
#include "common/http/loss.h"

enum {
    TWIN_MARK_SIZE = 16 /* Every packet ends with an authentication tag of this size. */
};

/* Starts as zeros, except for the first two fields. */
struct twins {
    bool is_server;
    struct loss_stats *stats; /* May be NULL. */
    struct loss loss;
    uint8_t last_mark[TWIN_MARK_SIZE];
    int64_t mirror_until_ms; /* 0 until a twin has come. */
    bool is_doubling;
    bool awaits_twin;
};

/* Takes note of a datagram that has arrived. True if it is the twin of the one before. */
bool twins_receive(struct twins *twins, struct bytes datagram, int64_t now_ms);

/* Says that the latest datagram had the data of a stream in it. */
void twins_note_data(struct twins *twins);

void twins_note_loss(struct twins *twins, int64_t now_ms);

/* Whether the packet that has just been sent gets a twin. If so, that is counted. */
bool twins_take(struct twins *twins, bool is_queueing, int64_t now_ms);
