/* Declares the private interface between server.c, stream.c and the file for each protocol. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/loop/timer.h"
#include "common/http/quic/doq.h"
#include "common/http/server/server.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>

struct server_listener {
    struct http_server *server;
    struct acceptor *acceptor;
    bool is_secure;
};

struct http_server {
    struct event_base *base;
    struct http_server_settings settings;
    SSL_CTX *tls;
    struct server_listener listeners[ADDRESS_LIST_MAX];
    size_t listener_count;
    struct list connections;
    size_t held_bytes;
    bool announces_http3;
    struct mailbox *displaced; /* See struct seat_holder. NULL until QUIC needs it. */
};

struct server_connection;

struct server_protocol {
    /* `length` is the body's, as text, or NULL if that is not known yet. */
    bool (*begin)(struct http_stream *stream, const struct http_response *response,
                  const char *length);
    void (*resume)(struct http_stream *stream); /* There is more output, or it has ended. */
    void (*drain)(struct server_connection *connection);
    void (*release)(struct server_connection *connection);
};

struct server_connection {
    struct http_server *server;
    const struct http_server_settings *settings;
    struct list node;
    struct seat seat;
    struct bufferevent *socket; /* It has either this, */
    struct quic *quic;          /* or this. */
    struct address peer;
    const struct server_protocol *protocol; /* NULL until the first bytes tell. */
    void *state;                            /* The protocol's own state. */
    void *client;                           /* See http_stream_client_slot(). */
    struct list streams;
    size_t held_bytes;
    size_t quic_bytes; /* The part of that which QUIC holds. */
    struct timer deadline;
    bool announces_http3;
    bool is_authenticated;
    bool is_draining;
    bool is_aborted;
};

struct http_stream {
    struct server_connection *connection;
    struct list node;
    struct timer deadline;
    const struct http_stream_handler *handler; /* NULL while the stream is not the handler's. */
    void *context;
    struct evbuffer *body;
    struct evbuffer *output;
    size_t max_body_bytes;
    size_t head_bytes;
    size_t discarded_bytes;
    size_t held_bytes;
    uint64_t stated_length;
    int32_t id; /* In HTTP/2. */
    struct quic_stream *carrier;
    struct doq_reader doq;
    bool is_output_lent; /* To nghttp3. */
    bool is_authenticated;
    bool is_oversized;
    bool has_head;
    bool is_request_complete;
    bool has_response;
    bool is_streamed; /* Its response comes in pieces. */
    bool is_response_complete;
    struct http_request request;
};

bool server_h1_start(struct server_connection *connection);
bool server_h2_start(struct server_connection *connection);
bool server_h3_start(struct server_connection *connection);
void server_doq_start(struct server_connection *connection);

/* Makes a connection that has only its socket, or its `quic`, one of the server's. */
void connection_enter(struct http_server *server, struct server_connection *connection,
                      struct seat_holder holder, const struct address *peer);

/* Frees the connection and its streams. */
void connection_close(struct server_connection *connection);

/* Closes the connection once the callbacks now running have returned. `limit`, which may be NULL,
 * names the exceeded limit for the log. */
void connection_abort(struct server_connection *connection, const char *limit);

void connection_mark_authenticated(struct server_connection *connection);
void connection_became_idle(struct server_connection *connection);
void connection_account(struct server_connection *connection, size_t before, size_t after);
bool connection_is_from_proxy(const struct server_connection *connection);

/* A protocol calls these as a request comes in. */
struct http_stream *stream_new(struct server_connection *connection);
void stream_note_header(struct http_stream *stream, struct bytes name, struct bytes value);
void stream_head_complete(struct http_stream *stream);
void stream_note_data(struct http_stream *stream, struct bytes data);
void stream_request_complete(struct http_stream *stream);
void stream_refuse(struct http_stream *stream, unsigned status, const char *text);
void stream_free(struct http_stream *stream);

/* To be called when a protocol has taken some of the stream's output. */
void stream_account(struct http_stream *stream);

/* HTTP/3 and DoQ share these three. The first makes the stream its carrier's context. */
struct http_stream *quic_server_stream_new(struct server_connection *connection,
                                           struct quic_stream *carrier);
void quic_server_account(struct server_connection *connection);
void quic_server_on_closed(void *connection, const char *reason);

/* Adds Alt-Svc to the response, if this client is to know of HTTP/3. Its text is put in `value`. */
void quic_server_announce(const struct http_stream *stream, struct http_response *response,
                          char value[HTTP_ALT_SVC_CAPACITY]);

/* Up to this much of a refused request's body is read and thrown away, so that the client gets to
 * see the refusal. */
enum {
    DISCARD_BYTES_MAX = 256 * 1024
};
