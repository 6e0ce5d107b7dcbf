/* One QUIC connection (RFC 9000) that is past its handshake, as a set of streams. HTTP/3 and DNS
 * over QUIC use it, as client and as server. client.h and listener.h make such connections.
 *
 * Only a build with HAVE_QUIC has these functions. */
#pragma once

#include "common/base/address.h"
#include "common/base/loop/path_state.h"

#include <openssl/types.h>

/* The protocols that a connection can be for, as a handshake names them (RFC 7301). */
#define QUIC_HTTP3 "\2h3"
#define QUIC_DNS "\3doq"

#define NO_QUIC_IN_BUILD "this build has no QUIC; docs/install.md says how to get one that has"

enum {
    QUIC_STREAMS_MAX = 100 /* That a client may have open at one of our servers. */
};

struct quic;

/* A stream lives until the handler's `stream_closed` returns, or the connection is closed. */
struct quic_stream {
    int64_t id;
    void *context; /* The handler's own. It starts as NULL. */
};

static inline bool quic_is_two_way(int64_t stream_id)
{
    return !(stream_id & 2); /* RFC 9000 section 2.1 */
}

/* These are never called from inside a function of this header, and each may call any of them. */
struct quic_handler {
    void (*data)(void *context, struct quic_stream *stream, struct bytes data, bool is_last);
    /* The peer has given up what it was sending on the stream. */
    void (*reset)(void *context, struct quic_stream *stream, uint64_t code);
    void (*stream_closed)(void *context, struct quic_stream *stream, bool was_reset);
    /* Packets are about to be written, so this is the time to queue more. A client may leave it
     * NULL. */
    void (*fill)(void *context);
    /* For a client: the server allows more streams. */
    void (*more_streams)(void *context);
    /* For a client: called again and again while quic_is_silent(). */
    void (*silent)(void *context);
    /* The connection has ended. The handler must call quic_close(). */
    void (*closed)(void *context, const char *reason);
    uint64_t no_error; /* The protocol's code for an orderly close. */
};

/* To be called from the callback that hands the connection over, unless that closes it. */
void quic_set_handler(struct quic *quic, const struct quic_handler *handler, void *context);

/* Tells the peer, and frees the connection and its streams. No callback follows. */
void quic_close(struct quic *quic);

/* Ends the connection with one of the protocol's error codes. Only `closed` is called after
 * this. */
void quic_fail(struct quic *quic, uint64_t code, const char *reason);

bool quic_speaks(const struct quic *quic, const char *protocol);

/* Only during the callback that hands the connection over. */
const SSL *quic_tls(const struct quic *quic);

/* The latest address at which the peer has proved to receive packets. */
const struct address *quic_peer(const struct quic *quic);

void quic_inspect(const struct quic *quic, struct path_state *state);

/* Whether the peer has owed an acknowledgement for so long that the connection may be dead. */
bool quic_is_silent(const struct quic *quic);

/* The memory that the connection takes, without that of TLS. A handler may count its own here too
 * (see counted_memory.h), and must then free that before it closes the connection. */
size_t *quic_held_bytes(struct quic *quic);

/* How many more two-way streams the peer allows now. */
size_t quic_streams_left(const struct quic *quic);

/* For a server: how many two-way streams its client has been allowed since the start. */
uint64_t quic_streams_allowed(const struct quic *quic);

enum quic_stream_kind {
    QUIC_TWO_WAY,
    QUIC_ONE_WAY,
    /* One way, and its data waits until a packet leaves for another stream. */
    QUIC_UNHURRIED,
};

/* NULL if the peer allows no more, or there is no memory. */
struct quic_stream *quic_open_stream(struct quic *quic, enum quic_stream_kind kind);

/* NULL if no stream with this ID is open. */
struct quic_stream *quic_find_stream(const struct quic *quic, int64_t id);

/* Queues a copy of the pieces, which leave in this turn of the loop if the windows allow it. If
 * there is no memory, the connection fails. */
void quic_send(struct quic *quic, struct quic_stream *stream, const struct bytes *pieces,
               size_t count, bool is_last);

/* Whether so much is queued that the handler should wait for its next `fill`. */
bool quic_is_backed_up(const struct quic *quic);

/* Has `fill` called in this turn of the loop. */
void quic_flush_soon(struct quic *quic);

/* The first gives a stream up in both directions, and the second only asks the peer to stop. */
void quic_reset_stream(struct quic *quic, struct quic_stream *stream, uint64_t code);
void quic_stop_reading(struct quic *quic, struct quic_stream *stream, uint64_t code);
