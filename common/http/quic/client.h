/* Opens a QUIC connection to one address, on a UDP socket of its own. */
#pragma once

#include "common/http/loss.h"
#include "common/http/quic/quic.h"
#include "common/http/tls.h"

/* What it points to must outlive the connection. */
struct quic_target {
    struct address address;
    const char *interface; /* Empty for any. */
    struct tls_peer *tls;
    const char *protocol;
    struct loss_stats *losses; /* May be NULL. */
};

enum quic_handshake {
    QUIC_CONNECTED,
    QUIC_UNANSWERED,
    QUIC_UNREACHABLE, /* The port is closed, or there is no route. */
    QUIC_REFUSED,     /* By the server, or by our check of its certificate. */
};

typedef void quic_handshake_callback(void *context, enum quic_handshake result, const char *reason);

/* `done` is called once, and never from inside this call, unless quic_close() comes first. After a
 * failure it must call quic_close(). NULL, with `error` set, if memory or descriptors are short. */
struct quic *quic_connect(struct event_base *base, const struct quic_target *target,
                          quic_handshake_callback *done, void *context, struct error *error);
