/* The server's side of HTTP/1.0 and 1.1: one request at a time, and the next only after it. */
#include "common/base/loop/sockets.h"
#include "common/http/h1.h"
#include "common/http/server/connection.h"
#include "common/http/tls.h"

#include <stdlib.h>

enum {
    UNREAD_MAX = 32 * 1024,
    UNSENT_MAX = 64 * 1024
};

struct state {
    struct server_connection *connection;
    http_parser parser;
    struct h1_header header;
    struct http_stream *stream;
    struct timer step;
    bool expects_continue;
    bool is_chunked;
    bool is_last;     /* No request is served after this one. */
    bool is_finished; /* What is left is to send the output, and close. */
    bool has_ended_output;
    bool peer_has_closed;
    size_t discarded_bytes;
};

static int on_begin(http_parser *parser)
{
    struct state *state = parser->data;
    state->expects_continue = false;
    state->stream = stream_new(state->connection);
    return state->stream ? 0 : -1;
}

static int on_url(http_parser *parser, const char *piece, size_t size)
{
    struct http_stream *stream = ((struct state *)parser->data)->stream;
    char *path = stream->request.path;
    size_t used = strlen(path);
    if (size < sizeof stream->request.path - used)
        memcpy(path + used, piece, size);
    else
        stream->is_oversized = true;
    return 0;
}

/* A name that starts with a colon cannot come through the parser, so none is forged here. */
static void finish_header(struct state *state)
{
    struct bytes name;
    struct bytes value;
    if (!h1_header_take(&state->header, &name, &value))
        return;
    state->expects_continue |= http_name_is(name, "expect");
    state->stream->is_oversized |= value.size > HTTP_VALUE_MAX && !http_name_is(name, "cookie");
    stream_note_header(state->stream, name, value);
}

static int on_name(http_parser *parser, const char *piece, size_t size)
{
    struct state *state = parser->data;
    finish_header(state);
    h1_header_add_name(&state->header, piece, size);
    return 0;
}

static int on_value(http_parser *parser, const char *piece, size_t size)
{
    h1_header_add_value(&((struct state *)parser->data)->header, piece, size);
    return 0;
}

static int on_head(http_parser *parser)
{
    struct state *state = parser->data;
    struct http_stream *stream = state->stream;
    finish_header(state);
    stream_note_header(stream, bytes_of_text(":method"),
                       bytes_of_text(http_method_str(parser->method)));
    parser->upgrade = 0; /* An offer to switch protocols is ignored. */
    state->is_last |= !http_should_keep_alive(parser);
    stream_head_complete(stream);
    if (!state->expects_continue || stream->has_response)
        return 0;
    struct bytes go_on = bytes_of_text("HTTP/1.1 100 Continue\r\n\r\n");
    return bufferevent_write(state->connection->socket, go_on.data, go_on.size);
}

static int on_body(http_parser *parser, const char *piece, size_t size)
{
    stream_note_data(((struct state *)parser->data)->stream,
                     (struct bytes){(const uint8_t *)piece, size});
    return 0;
}

static int on_complete(http_parser *parser)
{
    http_parser_pause(parser, 1);
    stream_request_complete(((struct state *)parser->data)->stream);
    return 0;
}

static void reject(struct state *state)
{
    struct http_stream *stream = state->stream;
    state->is_last = true;
    if (!stream || stream->has_response)
        return;
    if (HTTP_PARSER_ERRNO(&state->parser) == HPE_HEADER_OVERFLOW)
        stream_refuse(stream, HTTP_HEAD_TOO_LARGE, "the request's headers are too large");
    else
        stream_refuse(stream, HTTP_BAD_REQUEST, "this is not valid HTTP");
}

static void read_input(struct state *state)
{
    static const http_parser_settings settings = {
        .on_message_begin = on_begin,
        .on_url = on_url,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head,
        .on_body = on_body,
        .on_message_complete = on_complete,
    };
    struct evbuffer *input = bufferevent_get_input(state->connection->socket);
    size_t size;
    while (HTTP_PARSER_ERRNO(&state->parser) == HPE_OK &&
           (size = evbuffer_get_contiguous_space(input)) > 0) {
        const char *bytes = (const char *)evbuffer_pullup(input, (ev_ssize_t)size);
        evbuffer_drain(input, http_parser_execute(&state->parser, &settings, bytes, size));
        enum http_errno status = HTTP_PARSER_ERRNO(&state->parser);
        if (status != HPE_OK && status != HPE_PAUSED)
            reject(state);
    }
}

static bool write_output(struct state *state, struct evbuffer *out)
{
    struct http_stream *stream = state->stream;
    size_t size = evbuffer_get_length(stream->output);
    bool is_chunk = state->is_chunked && size > 0;
    if ((is_chunk && evbuffer_add_printf(out, "%zx\r\n", size) < 0) ||
        evbuffer_add_buffer(out, stream->output) != 0 ||
        (is_chunk && evbuffer_add(out, "\r\n", 2) != 0))
        return false;
    stream_account(stream);
    if (!stream->is_response_complete)
        return true;

    state->is_finished = state->is_last || !stream->is_request_complete;
    state->stream = NULL;
    stream_free(stream);
    if (!state->is_finished)
        http_parser_pause(&state->parser, 0);
    return !state->is_chunked || evbuffer_add(out, "0\r\n\r\n", 5) == 0;
}

/* Closing over unread input would reset the connection, and the client might lose the response.
 * So input is thrown away until the client closes, or the connection's deadline comes. */
static void finish(struct state *state)
{
    struct server_connection *connection = state->connection;
    struct evbuffer *input = bufferevent_get_input(connection->socket);
    state->discarded_bytes += evbuffer_get_length(input);
    evbuffer_drain(input, evbuffer_get_length(input));
    if (evbuffer_get_length(bufferevent_get_output(connection->socket)) > 0)
        return;
    if (state->peer_has_closed || state->discarded_bytes > DISCARD_BYTES_MAX) {
        connection_abort(connection, NULL);
    } else if (!state->has_ended_output) {
        state->has_ended_output = true;
        tls_end_output(connection->socket);
        connection->is_draining = true;
        connection_became_idle(connection);
    }
}

static void on_step(void *context)
{
    struct state *state = context;
    struct server_connection *connection = state->connection;
    struct evbuffer *out = bufferevent_get_output(connection->socket);
    while (!state->is_finished && !connection->is_aborted &&
           evbuffer_get_length(out) < UNSENT_MAX) {
        read_input(state);
        if (!state->stream || !state->stream->has_response) {
            bool awaits_response = state->stream && state->stream->is_request_complete;
            state->is_finished =
                (state->peer_has_closed && !awaits_response) || (state->is_last && !state->stream);
            break;
        }
        if (!write_output(state, out))
            connection_abort(connection, "memory");
        if (state->stream)
            break;
    }
    if (state->is_finished)
        finish(state);
    /* Pipelined requests wait in the kernel, not here. */
    bool is_full = evbuffer_get_length(bufferevent_get_input(connection->socket)) >= UNREAD_MAX;
    if (!state->peer_has_closed && !socket_set_reading(connection->socket, !is_full))
        connection_abort(connection, "memory");
}

static void on_traffic(struct bufferevent *socket, void *context)
{
    (void)socket;
    on_step(context);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct state *state = context;
    struct error reason;
    tls_explain(socket, events, &reason);
    state->peer_has_closed = true;
    if (events & BEV_EVENT_EOF)
        on_step(state);
    else
        connection_close(state->connection);
}

static bool begin(struct http_stream *stream, const struct http_response *response,
                  const char *length)
{
    struct state *state = stream->connection->state;
    const http_parser *parser = &state->parser;
    bool leaves_body_unread =
        !stream->is_request_complete && (stream->stated_length > 0 || parser->flags & F_CHUNKED);
    state->is_chunked = !length && parser->http_major == 1 && parser->http_minor > 0;
    state->is_last |= leaves_body_unread || (!length && !state->is_chunked);
    const struct http_header framing[] = {
        {"content-length", length},
        {"transfer-encoding", state->is_chunked ? "chunked" : NULL},
        {"connection", state->is_last            ? "close"
                       : parser->http_minor == 0 ? "keep-alive"
                                                 : NULL},
    };
    struct evbuffer *out = bufferevent_get_output(stream->connection->socket);
    return evbuffer_add_printf(out, "HTTP/1.1 %u %s\r\n", response->status,
                               http_status_str((enum http_status)response->status)) > 0 &&
           h1_write_headers(out, framing, COUNT_OF(framing)) &&
           h1_write_headers(out, response->headers, HTTP_HEADERS_MAX) &&
           evbuffer_add(out, "\r\n", 2) == 0;
}

static void resume(struct http_stream *stream)
{
    timer_fire_soon(&((struct state *)stream->connection->state)->step);
}

static void drain(struct server_connection *connection)
{
    struct state *state = connection->state;
    state->is_last = true;
    timer_fire_soon(&state->step);
}

static void release(struct server_connection *connection)
{
    timer_stop(&((struct state *)connection->state)->step);
    free(connection->state);
}

bool server_h1_start(struct server_connection *connection)
{
    static const struct server_protocol protocol = {begin, resume, drain, release};
    struct state *state = calloc(1, sizeof *state);
    if (!state)
        return false;
    connection->protocol = &protocol;
    connection->state = state;
    state->connection = connection;
    http_parser_init(&state->parser, HTTP_REQUEST);
    state->parser.data = state;
    timer_init(&state->step, bufferevent_get_base(connection->socket), on_step, state);
    timer_fire_soon(&state->step);
    bufferevent_setcb(connection->socket, on_traffic, on_traffic, on_event, state);
    return true;
}
