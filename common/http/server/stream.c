/* Collects a request's headers and body within their limits, and queues its response. */
#include "common/base/text.h"
#include "common/http/server/connection.h"

#include <stdlib.h>

enum {
    RESPONSE_TIMEOUTS = 3
};

/* The headers that are kept. If one does not fit its field, the request is refused rather than
 * misread. */
static const struct {
    const char *name;
    size_t offset;
    size_t capacity;
} kept_headers[] = {
#define KEEP(name, member)                                                                         \
    {                                                                                              \
        name, offsetof(struct http_request, member), sizeof(((struct http_request *)NULL)->member) \
    }
    KEEP(":method", method),
    KEEP(":path", path),
    KEEP(":authority", host),
    KEEP("host", host),
    KEEP("authorization", authorization),
    KEEP("content-type", content_type),
    KEEP("content-encoding", content_encoding),
    KEEP("accept-encoding", accept_encoding),
#undef KEEP
};

void stream_account(struct http_stream *stream)
{
    size_t before = stream->held_bytes;
    stream->held_bytes =
        sizeof *stream + evbuffer_get_length(stream->body) + evbuffer_get_length(stream->output);
    connection_account(stream->connection, before, stream->held_bytes);
}

static void take_from_handler(struct http_stream *stream)
{
    const struct http_stream_handler *handler = stream->handler;
    stream->handler = NULL;
    if (handler)
        handler->gone(stream->context);
}

static void discard_body(struct http_stream *stream)
{
    evbuffer_drain(stream->body, evbuffer_get_length(stream->body));
    stream_account(stream);
}

void stream_refuse(struct http_stream *stream, unsigned status, const char *text)
{
    take_from_handler(stream);
    discard_body(stream);
    if (stream->connection->settings->is_hidden && !stream->is_authenticated)
        http_stream_reply_not_found(stream);
    else
        http_stream_reply_text(stream, status, NULL, text);
}

static void on_deadline(void *context)
{
    struct http_stream *stream = context;
    if (!stream->has_head || stream->has_response || stream->is_request_complete) {
        connection_abort(stream->connection, "request time");
        return;
    }
    stream_refuse(stream, HTTP_TIMEOUT, "the request took too long to arrive");
    timer_start(&stream->deadline, 1000);
}

struct http_stream *stream_new(struct server_connection *connection)
{
    struct http_stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return NULL;
    stream->connection = connection;
    stream->request.client = connection->peer;
    list_append(&connection->streams, &stream->node);
    seat_note_busy(&connection->seat);
    stream->body = evbuffer_new();
    stream->output = evbuffer_new();
    if (!stream->body || !stream->output) {
        stream_free(stream);
        return NULL;
    }
    timer_init(&stream->deadline, connection->server->base, on_deadline, stream);
    timer_start(&stream->deadline, connection->settings->request_timeout_ms);
    stream_account(stream);
    return stream;
}

void stream_free(struct http_stream *stream)
{
    struct server_connection *connection = stream->connection;
    take_from_handler(stream);
    timer_stop(&stream->deadline);
    list_remove(&stream->node);
    connection_account(connection, stream->held_bytes, 0);
    if (stream->body)
        evbuffer_free(stream->body);
    if (stream->output)
        evbuffer_free(stream->output);
    free(stream);
    if (list_is_empty(&connection->streams))
        connection_became_idle(connection);
}

/* Only the last entry was written by the trusted proxy; the client may have made up the others. */
static void note_forwarded_for(struct http_stream *stream, struct bytes value)
{
    size_t start = value.size;
    while (start > 0 && value.data[start - 1] != ',')
        start--;
    char text[sizeof(struct address_text)];
    struct address client;
    struct error ignored;
    if (text_copy_part(text, sizeof text, (const char *)value.data + start, value.size - start) &&
        address_parse(text_trim(text), 1, &client, &ignored))
        stream->request.client = client;
}

static void note_length(struct http_stream *stream, struct bytes value)
{
    char text[24];
    if (!text_copy_part(text, sizeof text, (const char *)value.data, value.size) ||
        !text_to_number(text, UINT64_MAX, &stream->stated_length))
        stream->stated_length = UINT64_MAX;
}

/* A repeated header continues the first, after a comma (RFC 9110 section 5.3). */
static bool append_value(char *field, size_t capacity, struct bytes value)
{
    size_t used = strlen(field);
    if (used > 0 && used + 1 < capacity)
        field[used++] = ',';
    return text_copy_part(field + used, capacity - used, (const char *)value.data, value.size);
}

/* Other cookies, of any size, are ignored. */
static void note_cookie(struct http_request *request, struct bytes value)
{
    size_t skipped = strlen(HTTP_TOKEN_COOKIE);
    if (!*request->authorization && value.size > skipped &&
        memcmp(value.data, HTTP_TOKEN_COOKIE, skipped) == 0)
        text_format(request->authorization, sizeof request->authorization, "Bearer %.*s",
                    (int)(value.size - skipped), (const char *)value.data + skipped);
}

void stream_note_header(struct http_stream *stream, struct bytes name, struct bytes value)
{
    stream->head_bytes += name.size + value.size;
    if (stream->has_head)
        return;
    stream->is_oversized |= stream->head_bytes > HTTP_HEAD_BYTES_MAX;
    if (http_name_is(name, "x-forwarded-for") && connection_is_from_proxy(stream->connection))
        note_forwarded_for(stream, value);
    if (http_name_is(name, "content-length"))
        note_length(stream, value);
    if (http_name_is(name, "cookie"))
        note_cookie(&stream->request, value);
    if (http_name_is(name, "host"))
        stream->request.host[0] = '\0';
    for (size_t i = 0; i < COUNT_OF(kept_headers); i++) {
        if (http_name_is(name, kept_headers[i].name))
            stream->is_oversized |= !append_value((char *)&stream->request + kept_headers[i].offset,
                                                  kept_headers[i].capacity, value);
    }
}

void stream_head_complete(struct http_stream *stream)
{
    const struct http_server_settings *settings = stream->connection->settings;
    stream->has_head = true;
    if (stream->is_oversized)
        stream_refuse(stream, HTTP_HEAD_TOO_LARGE, "the request's headers are too large");
    else
        settings->on_request(settings->context, stream);
    if (!stream->has_response && stream->stated_length > stream->max_body_bytes)
        stream_refuse(stream, HTTP_TOO_LARGE, "the request's body is too large");
}

void stream_note_data(struct http_stream *stream, struct bytes data)
{
    if (stream->has_response)
        stream->discarded_bytes += data.size;
    else if (data.size > stream->max_body_bytes - evbuffer_get_length(stream->body))
        stream_refuse(stream, HTTP_TOO_LARGE, "the request's body is too large");
    else if (evbuffer_add(stream->body, data.data, data.size) != 0)
        stream_refuse(stream, HTTP_UNAVAILABLE, OUT_OF_MEMORY);
    stream_account(stream);
}

void stream_request_complete(struct http_stream *stream)
{
    stream->is_request_complete = true;
    timer_start(&stream->deadline,
                RESPONSE_TIMEOUTS * stream->connection->settings->request_timeout_ms);
    if (!stream->handler)
        return;
    struct bytes body = {(const uint8_t *)"", evbuffer_get_length(stream->body)};
    if (body.size > 0)
        body.data = evbuffer_pullup(stream->body, -1);
    if (body.data)
        stream->handler->body(stream->context, body);
    else
        stream_refuse(stream, HTTP_UNAVAILABLE, OUT_OF_MEMORY);
    discard_body(stream);
}

const struct http_request *http_stream_request(const struct http_stream *stream)
{
    return &stream->request;
}

void http_stream_mark_authenticated(struct http_stream *stream)
{
    stream->is_authenticated = true;
    connection_mark_authenticated(stream->connection);
}

void **http_stream_client_slot(struct http_stream *stream)
{
    struct server_connection *connection = stream->connection;
    return address_equal(&stream->request.client, &connection->peer) ? &connection->client : NULL;
}

bool http_stream_expect(struct http_stream *stream, const char *methods, const char *media_type)
{
    const char *method = stream->request.method;
    bool is_post = strcmp(method, "POST") == 0;
    if ((!is_post && strcmp(method, "GET") != 0) || !strstr(methods, method))
        http_stream_reply_text(stream, HTTP_BAD_METHOD, &(struct http_header){"allow", methods},
                               "wrong method");
    else if (is_post && !http_is_media_type(stream->request.content_type, media_type))
        http_stream_reply_text(stream, HTTP_BAD_MEDIA_TYPE,
                               &(struct http_header){"accept", media_type}, "wrong Content-Type");
    return !stream->has_response;
}

void http_stream_accept(struct http_stream *stream, size_t max_bytes,
                        const struct http_stream_handler *handler, void *context)
{
    stream->max_body_bytes = max_bytes;
    stream->handler = handler;
    stream->context = context;
}

void http_stream_extend_deadline(struct http_stream *stream, int64_t wait_ms)
{
    timer_start(&stream->deadline, wait_ms);
}

static void begin(struct http_stream *stream, const struct http_response *response,
                  const char *length)
{
    stream->has_response = true;
    stream->is_streamed = !length;
    struct http_response whole = *response;
    char alt_svc[HTTP_ALT_SVC_CAPACITY];
    if (HAVE_QUIC)
        quic_server_announce(stream, &whole, alt_svc);
    if (!stream->connection->protocol->begin(stream, &whole, length))
        connection_abort(stream->connection, "memory");
}

void http_stream_begin(struct http_stream *stream, const struct http_response *response)
{
    begin(stream, response, NULL);
}

void http_stream_send(struct http_stream *stream, struct bytes piece)
{
    struct server_connection *connection = stream->connection;
    if (connection->is_aborted || piece.size == 0 || strcmp(stream->request.method, "HEAD") == 0)
        return;
    if (evbuffer_add(stream->output, piece.data, piece.size) != 0)
        connection_abort(connection, "memory");
    stream_account(stream);
    connection->protocol->resume(stream);
}

void http_stream_end(struct http_stream *stream)
{
    stream->handler = NULL;
    stream->is_response_complete = true;
    stream->connection->protocol->resume(stream);
}

void http_stream_reply(struct http_stream *stream, const struct http_response *response,
                       struct bytes body)
{
    char length[24];
    text_format(length, sizeof length, "%zu", body.size);
    begin(stream, response, length);
    http_stream_send(stream, body);
    http_stream_end(stream);
}

void http_stream_reply_text(struct http_stream *stream, unsigned status,
                            const struct http_header *header, const char *text)
{
    struct http_response response = {status, {{"content-type", "text/plain; charset=utf-8"}}};
    if (header)
        response.headers[1] = *header;
    char line[sizeof(struct error) + 1];
    text_format(line, sizeof line, "%s\n", text);
    http_stream_reply(stream, &response, bytes_of_text(line));
}

void http_stream_reply_not_found(struct http_stream *stream)
{
    http_stream_reply_text(stream, HTTP_NOT_FOUND, NULL, "not found");
}
