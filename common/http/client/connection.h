/* Declares the private interface between client.c and its connections of each version. */
#pragma once

#include "common/base/containers/list.h"
#include "common/http/client/client.h"
#include "common/http/quic/doq.h"

struct client_connection;

struct http_call {
    struct list node; /* In the client's queue, or with its connection. */
    struct http_client *client;
    struct client_connection *connection;
    const struct http_handler *handler;
    void *context;
    struct http_order order;
    struct http_head head;
    bool has_head;     /* The handler has been given `head`. */
    int32_t stream_id; /* In HTTP/2. */
    struct quic_stream *quic_stream;
    struct doq_reader doq;
    unsigned refusals;
    size_t body_sent;
    uint8_t body[];
};

struct client_connection_ops {
    size_t (*capacity)(struct client_connection *connection); /* 0 once it is going away. */
    bool (*start)(struct client_connection *connection, struct http_call *call);
    void (*abandon)(struct client_connection *connection, struct http_call *call);
    void (*free)(struct client_connection *connection);
};

struct client_connection {
    const struct client_connection_ops *ops;
    struct http_client *client;
    struct bufferevent *socket; /* It has either this, */
    struct quic *quic;          /* or this. */
    int64_t round_trip_us;
    size_t first_capacity; /* The most calls at once, until the server states its own limit. */
    int64_t opened_at_ms;
    bool is_used;
    struct list node;
    struct list calls;
    size_t call_count; /* Once it is closed: how many it had then. */
    bool is_retired;   /* It gets no new calls, and is closed when it has none. */
};

/* Each returns a new connection with the fields of `start`, or NULL. The client still owns the
 * socket, or the QUIC connection. */
struct client_connection *client_h1_new(const struct client_connection *start);
struct client_connection *client_h2_new(const struct client_connection *start);
struct client_connection *client_h3_new(const struct client_connection *start);
struct client_connection *client_doq_new(const struct client_connection *start);

const struct http_origin *client_origin(const struct http_client *client);
struct path_facts *client_facts(const struct http_client *client);

/* The value of the header that carries the token. Empty without a token. */
const char *client_credentials(const struct http_client *client, bool as_cookie);

enum {
    CLIENT_STREAMS_MAX = 1024, /* On one connection, however many the server allows. */
    CALL_PSEUDO_HEADERS = 4,
    CALL_HEADERS = 5 + HTTP_ORDER_HEADERS,
};

struct call_headers {
    struct http_header items[CALL_HEADERS];
    char length[24];
};

void call_list_pseudo_headers(const struct http_call *call,
                              struct http_header headers[CALL_PSEUDO_HEADERS]);
void call_list_headers(const struct http_call *call, bool states_length,
                       struct call_headers *headers);
void call_note_header(struct http_call *call, struct bytes name, struct bytes value);
void call_end(struct http_call *call, enum http_ending ending, const char *reason);

/* Puts a call that the server did not look at back in the queue. */
void call_refused(struct http_call *call);

/* Has the client look at its queue again soon, as when a connection's capacity has changed. */
void client_reconsider(struct http_client *client);

/* Frees the connection. Its calls end as lost. */
void client_connection_closed(struct client_connection *connection, const char *reason);

/* The callbacks of a struct quic_handler that HTTP/3 and DoQ share. Each takes the connection. */
void client_on_more_streams(void *connection);
void client_on_silence(void *connection);
void client_on_closed(void *connection, const char *reason);
