/* Declares the private interface between connection.c, ending.c, streams.c, client.c and
 * listener.c. The last two have the sockets, and each is the "owner" of its connections. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/loop/timer.h"
#include "common/http/quic/client.h"
#include "common/http/quic/silence.h"
#include "common/http/quic/twins.h"

#include <ngtcp2/ngtcp2.h>
#include <ngtcp2/ngtcp2_crypto.h>
#include <ngtcp2/ngtcp2_crypto_ossl.h>

enum {
    /* The least that QUIC needs of a path. With the headers of IPv6, it is within 1,280 bytes. */
    PACKET_BYTES = NGTCP2_MAX_UDP_PAYLOAD_SIZE,
    CID_SIZE = 8,
};

struct quic_owner {
    /* A datagram that cannot be sent is as good as lost. */
    void (*send)(struct quic *quic, const ngtcp2_path *path, struct bytes datagram);
    /* Called once, unless the connection is closed first. With QUIC_CONNECTED, the owner hands the
     * connection over. Otherwise quic_close() must follow. */
    void (*handshake_ended)(struct quic *quic, enum quic_handshake result, const char *reason);
    void (*free)(struct quic *quic);
};

struct quic {
    const struct quic_owner *owner;
    ngtcp2_conn *conn;
    ngtcp2_mem memory;
    size_t held_bytes;
    ngtcp2_crypto_conn_ref reference;
    ngtcp2_crypto_ossl_ctx *crypto;
    SSL *ssl; /* A server frees it after the handshake. */
    const char *protocol;
    struct address peer;
    const struct quic_handler *handler; /* NULL before the handshake has ended, and once closed. */
    void *context;
    uint64_t no_error;

    struct list streams;
    struct list ready; /* The streams that have something to send, and may send it. */
    size_t unsent_bytes;
    size_t two_way_streams;
    size_t awaited_streams;
    uint64_t returned_streams;
    size_t unreturned_streams; /* The peer's that have closed, and that it may not yet replace. */

    struct timer flush;
    struct timer expiry;
    struct silence silence;
    struct twins twins;
    uint64_t path_bytes;        /* Both ways, up to when the peer was last heard. */
    uint64_t unconfirmed_bytes; /* Sent since then. */
    bool has_news;              /* The datagram that is being read has brought a stream's data. */
    bool wants_ping;
    bool has_request; /* Since the last flush, a server has got the end of one, */
    bool is_urgent;   /* or something that it must react to at once. */
    bool is_holding_ack;
    bool is_validating;   /* The peer has a new address, and has not proved it yet. */
    uint8_t *last_packet; /* A client's latest that filled the window, or NULL. */
    size_t last_packet_size;

    bool is_busy; /* ngtcp2 or the handler is on the stack, so nothing may be freed. */
    bool is_closed;
    bool has_ended;
    bool tells_peer;
    enum quic_handshake failure;
    ngtcp2_ccerr close_error;
    struct error reason;
};

/* What an owner passes to ngtcp2, after it has added its own. */
struct quic_setup {
    ngtcp2_callbacks callbacks;
    ngtcp2_settings settings;
    ngtcp2_transport_params params;
};

ngtcp2_tstamp quic_now(void);
bool quic_draw(uint8_t *bytes, size_t size);

/* `quic` must be zeros. It takes `ssl` over, which may be NULL if that could not be made. Whatever
 * it returns, quic_close() is the way to free the connection from now on. */
bool quic_init(struct quic *quic, const struct quic_owner *owner, struct event_base *base, SSL *ssl,
               const char *protocol, struct quic_setup *setup);

/* To be called once `conn` is made. */
bool quic_begin(struct quic *quic);

/* This frees nothing, and calls neither `closed` nor `handshake_ended` for a failure. */
void quic_receive(struct quic *quic, const ngtcp2_path *path, struct bytes datagram);

/* Ends the connection without telling the peer. The handler learns of it later in this turn of the
 * loop, or at once from quic_report_end(). */
void quic_drop(struct quic *quic, enum quic_handshake failure, const char *reason);
void quic_report_end(struct quic *quic);

/* Each ends the connection: for one of ngtcp2's errors, for a TLS alert, or for a reason of our
 * own. The last is only for a connection that has not ended yet. */
void quic_end(struct quic *quic, int error);
void quic_end_for_tls(struct quic *quic, uint8_t alert);
void quic_mark_ended(struct quic *quic, bool tells_peer, const char *reason);

void quic_free_tls(struct quic *quic);

static inline bool quic_is_handled(const struct quic *quic)
{
    return quic->handler && !quic->has_ended;
}

/* streams.c has these. The second writes one packet, and returns its size, 0 or ngtcp2's error. */
void streams_set_callbacks(ngtcp2_callbacks *callbacks);
ngtcp2_ssize streams_write_packet(struct quic *quic, ngtcp2_path *path, uint8_t *packet,
                                  size_t room, ngtcp2_tstamp now);
bool streams_have_output(const struct quic *quic);
void streams_free(struct quic *quic);
