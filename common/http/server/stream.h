/* Lets a handler read one request to the HTTP server and send the response. The request and its
 * response together are a "stream", in every version of HTTP.
 *
 * The handler may use a stream until it ends the response, or until its `gone` callback is called.
 * No function here calls the handler back before it returns. */
#pragma once

#include "common/base/address.h"
#include "common/http/http.h"

/* A header that is absent is empty. */
struct http_request {
    struct address client; /* Behind a trusted proxy, the address from X-Forwarded-For. */
    char method[16];
    char path[1536];
    char host[HTTP_AUTHORITY_CAPACITY];
    char authorization[320];
    char content_type[128];
    char content_encoding[32];
    char accept_encoding[128];
};

struct http_stream;

/* The result is valid for as long as the handler may use the stream. */
const struct http_request *http_stream_request(const struct http_stream *stream);

/* Says that the client is entitled to use this server. Its connection may then stay open between
 * requests, and displaces an idle connection if the server is full (see census.h). */
void http_stream_mark_authenticated(struct http_stream *stream);

/* A pointer-sized slot, one for each connection, where the handler may note who the client is. The
 * slot starts as NULL. If a proxy has passed the request on for someone else, there is no slot, and
 * this returns NULL. */
void **http_stream_client_slot(struct http_stream *stream);

/* Checks that the method is GET or POST and is among `methods`, which is written as in an Allow
 * header, and that a POST has this `media_type`. If not, it refuses the request and returns
 * false. */
bool http_stream_expect(struct http_stream *stream, const char *methods, const char *media_type);

struct http_stream_handler {
    void (*body)(void *context, struct bytes body); /* Good for this call only. */
    void (*gone)(void *context);
};

/* Asks for the request's body. A body over `max_bytes` is refused with status 413, and `gone` is
 * called. `handler` and `context` must live until `gone` is called or the response is ended. No
 * callback follows either event. */
void http_stream_accept(struct http_stream *stream, size_t max_bytes,
                        const struct http_stream_handler *handler, void *context);

/* For work that may take longer than a response is given: the response is now due within
 * `wait_ms`. Call it once the body has come. */
void http_stream_extend_deadline(struct http_stream *stream, int64_t wait_ms);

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

void http_stream_reply_not_found(struct http_stream *stream);

/* A response in pieces, of no stated length. */
void http_stream_begin(struct http_stream *stream, const struct http_response *response);
void http_stream_send(struct http_stream *stream, struct bytes piece);
void http_stream_end(struct http_stream *stream);
