/* One request to the server, and its response.
 *
 * A stream is the handler's until it ends the response or is told that the stream is gone. Nothing
 * here calls back from inside itself. */
#pragma once

#include "common/base/address.h"
#include "common/http/http.h"

/* A header that is absent is empty. */
struct http_request {
    struct address client; /* Behind a trusted proxy, the one that the proxy names. */
    char method[16];
    char path[1536];
    char host[272];
    char authorization[320];
    char content_type[128];
    char content_encoding[32];
    char accept_encoding[128];
};

struct http_stream;

/* Valid while the stream is the handler's. */
const struct http_request *http_stream_request(const struct http_stream *stream);

/* Lets the connection stay open between requests, if need be in place of an idle one. */
void http_stream_mark_authenticated(struct http_stream *stream);

/* Where the handler may note whose connection this is; it starts as NULL. There is no such place,
 * and the result is NULL, if a proxy has passed the request on for someone else. */
void **http_stream_client_slot(struct http_stream *stream);

/* Whether the method is GET or POST and among `methods`, which are as in an Allow header, and
 * whether a POST has this `media_type`. If not, it has refused the request. */
bool http_stream_expect(struct http_stream *stream, const char *methods, const char *media_type);

struct http_stream_handler {
    void (*body)(void *context, struct bytes body); /* Good for this call only. */
    void (*gone)(void *context);
};

/* Asks for the body. One over `max_bytes` gets status 413, and the stream is gone. `handler`
 * and `context` must live until `gone` is called or the response is ended; no callback follows
 * either. */
void http_stream_accept(struct http_stream *stream, size_t max_bytes,
                        const struct http_stream_handler *handler, void *context);

struct http_response {
    unsigned status;
    struct http_header headers[HTTP_HEADERS_MAX]; /* Unused rows are zeros. */
};

/* A whole response. Here and below, headers and bodies are copied. */
void http_stream_reply(struct http_stream *stream, const struct http_response *response,
                       struct bytes body);

/* A whole response of one line of text. `header` may be NULL. */
void http_stream_reply_text(struct http_stream *stream, unsigned status,
                            const struct http_header *header, const char *text);

/* A response in pieces, of no stated length. */
void http_stream_begin(struct http_stream *stream, const struct http_response *response);
void http_stream_send(struct http_stream *stream, struct bytes piece);
void http_stream_end(struct http_stream *stream);
