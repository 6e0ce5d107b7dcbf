/* Sends HTTP requests to one server. Over TCP it speaks HTTP/2 where the server has it, and
 * otherwise HTTP/1.1. With a dialer for QUIC it speaks HTTP/3, or DoQ (see doq.h). A "call" is one
 * request with its response, and an "order" describes the request to send.
 *
 * The client keeps its connections open, replaces them when they are lost, and queues the calls
 * that the server's stream limit has no room for. A request that the server refused before
 * processing it is sent again, and the caller is not told. */
#pragma once

#include "common/base/loop/path_state.h"
#include "common/http/dial/dialer.h"
#include "common/http/http.h"

struct http_client;
struct http_call;

/* The strings must outlive the client. */
struct http_origin {
    bool is_secure;
    /* Use HTTP/2 without TLS. Nothing is negotiated then, so the caller must know that the server
     * has it. */
    bool speaks_h2c;
    const char *authority;
    const char *token; /* Sent as a bearer token, unless it is empty. */
};

enum {
    HTTP_ORDER_HEADERS = 4
};

/* The strings must outlive the call. The body is copied; with one, the method is POST. */
struct http_order {
    const char *path;
    const char *content_type;
    const char *accept;
    const char *accept_encoding;
    bool states_length; /* HTTP/2 does not need Content-Length, but some servers do. */
    bool has_token_in_cookie;
    struct bytes body;
    struct http_header headers[HTTP_ORDER_HEADERS]; /* Any others. */
    /* May be NULL. Called with the handler's context for each header of the response, before the
     * handler's `head` is called. */
    void (*on_header)(void *context, struct bytes name, struct bytes value);
};

struct http_head {
    unsigned status;
    uint32_t age_s;
    uint32_t retry_after_s;
    char content_type[64];
    char content_encoding[32];
    char date[32];
};

enum http_ending {
    HTTP_COMPLETE,
    HTTP_LOST,        /* The connection or the stream broke. Asking again may well work. */
    HTTP_UNREACHABLE, /* No connection could be made. */
};

/* These callbacks are never called from inside a function of this header, and each may send and
 * cancel calls. Once `end` is called, the call must not be used or cancelled. After a cancel, none
 * is called. */
struct http_handler {
    void (*head)(void *context, const struct http_head *head);
    void (*data)(void *context, struct bytes piece);
    void (*end)(void *context, enum http_ending ending, const char *reason);
};

/* `origin` is copied, and `base` and `dialer` must outlive the client. NULL if there is no memory.
 */
struct http_client *http_client_new(struct event_base *base, struct dialer *dialer,
                                    const struct http_origin *origin);

/* All calls must have ended or been cancelled. */
void http_client_free(struct http_client *client);

/* Connects ahead of the first call. */
void http_client_connect(struct http_client *client);

/* Makes later calls use new connections. Calls that are under way finish on their old ones. A
 * silent QUIC connection stays until its successor, which is being dialled already, is there. */
void http_client_renew(struct http_client *client);

/* The latest round-trip time, or 0 before the first connection. */
int64_t http_client_round_trip_us(const struct http_client *client);

/* The state of the newest connection. False if there is none in use. */
bool http_client_inspect(const struct http_client *client, struct path_state *state);

/* Whether a new call would wait behind others, for a connection or for the window. */
bool http_client_is_backed_up(struct http_client *client);

/* NULL if there is no memory. There is no timeout; the caller bounds calls in number and time.
 * `handler` and `context` must live until `end` is called or the call is cancelled. */
struct http_call *http_client_send(struct http_client *client, const struct http_order *order,
                                   const struct http_handler *handler, void *context);

/* Frees a call that has not ended. No callback follows, not even `end`. */
void http_call_cancel(struct http_call *call);
