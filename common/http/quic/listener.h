/* Accepts QUIC connections on one UDP address, and passes each packet to its connection.
 *
 * The source of a first packet may be forged. So until a client has proved its address, it is sent
 * at most three times what it has sent (RFC 9000 section 8). Once QUIC_UNPROVEN_MAX handshakes wait
 * for such a proof, each further client must first echo a Retry, which takes no state here.
 *
 * Every connection ID that we issue starts with the first byte of the ID that the client chose for
 * its first packet. So that one byte leads to the same worker, or the same replica behind a
 * balancer, whatever address the client moves to. */
#pragma once

#include "common/http/quic/quic.h"

#include <event2/event.h>

enum {
    QUIC_UNPROVEN_MAX = 16,
    QUIC_HANDSHAKES_MAX = 64,
};

struct quic_listener_spec {
    struct address address;
    const char *protocol;
    size_t workers;         /* How many listeners share the address, each on a thread of its own. */
    size_t max_connections; /* Only sizes a table. The owner keeps to its limit by itself. */
    int64_t handshake_timeout_ms;
    int64_t idle_timeout_ms;
    /* The identity for a new handshake, or NULL to ignore that client. */
    SSL_CTX *(*admit)(void *context, const struct address *peer);
    /* Takes over a connection whose handshake is complete. */
    void (*accept)(void *context, struct quic *quic);
    void *context;
};

struct quic_listener;

/* `spec` is copied. The secret for stateless resets comes from the key of `tls`, so that after a
 * restart we can tell a client that its connection is gone. NULL, with `error` set, if the address
 * cannot be bound or memory is short. */
struct quic_listener *quic_listener_new(struct event_base *base,
                                        const struct quic_listener_spec *spec, SSL_CTX *tls,
                                        struct error *error);

/* Refuses new connections from now on, and goes on serving the others. */
void quic_listener_refuse(struct quic_listener *listener);

/* Ends the connections that are left, and calls their handlers' `closed`. */
void quic_listener_free(struct quic_listener *listener);
