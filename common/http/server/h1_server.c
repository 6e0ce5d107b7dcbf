/* Serves HTTP/1.0 and 1.1 on one connection. The next request is read only after the current one
 * has been answered. */
#include "common/base/loop/sockets.h"
#include "common/http/h1.h"
#include "common/http/h1_parser.h"
#include "common/http/server/connection.h"
#include "common/http/tls.h"

#include <stdlib.h>

enum {
    UNREAD_MAX = 32 * 1024,
    UNSENT_MAX = 64 * 1024
};

struct state {
    struct server_connection *connection;
    struct h1_parser *parser;
    struct h1_head head;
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

static bool on_begin(void *context)
{
    struct state *state = context;
    state->expects_continue = false;
    state->stream = stream_new(state->connection);
    return state->stream != NULL;
}

static bool on_target(void *context, struct bytes piece)
{
    struct http_stream *stream = ((struct state *)context)->stream;
    char *path = stream->request.path;
    size_t used = strlen(path);
    if (piece.size < sizeof stream->request.path - used)
        memcpy(path + used, piece.data, piece.size);
    else
        stream->is_oversized = true;
    return true;
}

/* The parser lets no name through that starts with a colon, so a client cannot forge a
 * pseudo-header such as ":path". */
static bool on_header(void *context, struct bytes name, struct bytes value)
{
    struct state *state = context;
    state->expects_continue |= http_name_is(name, "expect");
    state->stream->is_oversized |= value.size > HTTP_VALUE_MAX && !http_name_is(name, "cookie");
    stream_note_header(state->stream, name, value);
    return true;
}

static bool on_head(void *context, const struct h1_head *head)
{
    struct state *state = context;
    struct http_stream *stream = state->stream;
    stream_note_header(stream, bytes_of_text(":method"), bytes_of_text(head->method));
    state->head = *head;
    state->is_last |= !head->keeps_alive;
    stream_head_complete(stream);
    if (!state->expects_continue || stream->has_response)
        return true;
    struct bytes go_on = bytes_of_text("HTTP/1.1 100 Continue\r\n\r\n");
    return bufferevent_write(state->connection->socket, go_on.data, go_on.size) == 0;
}

static bool on_body(void *context, struct bytes piece)
{
    stream_note_data(((struct state *)context)->stream, piece);
    return true;
}

static void reject(struct state *state, enum h1_status status)
{
    struct http_stream *stream = state->stream;
    state->is_last = true;
    if (!stream || stream->has_response)
        return;
    if (status == H1_TOO_LARGE)
        stream_refuse(stream, HTTP_HEAD_TOO_LARGE, "the request's headers are too large");
    else
        stream_refuse(stream, HTTP_BAD_REQUEST, "this is not valid HTTP");
}

static void read_input(struct state *state)
{
    if (state->stream && state->stream->is_request_complete)
        return;
    enum h1_status status =
        h1_parser_read(state->parser, bufferevent_get_input(state->connection->socket));
    if (status == H1_COMPLETE)
        stream_request_complete(state->stream);
    else if (status != H1_NEEDS_MORE)
        reject(state, status);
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
    const struct h1_head *head = &state->head;
    bool leaves_body_unread =
        !stream->is_request_complete && (stream->stated_length > 0 || head->is_chunked);
    state->is_chunked = !length && head->is_version_1_1;
    state->is_last |= leaves_body_unread || (!length && !state->is_chunked);
    const struct http_header framing[] = {
        {"content-length", length},
        {"transfer-encoding", state->is_chunked ? "chunked" : NULL},
        {"connection", state->is_last          ? "close"
                       : !head->is_version_1_1 ? "keep-alive"
                                               : NULL},
    };
    struct evbuffer *out = bufferevent_get_output(stream->connection->socket);
    return evbuffer_add_printf(out, "HTTP/1.1 %u %s\r\n", response->status,
                               h1_reason_of(response->status)) > 0 &&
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
    struct state *state = connection->state;
    timer_stop(&state->step);
    h1_parser_free(state->parser);
    free(state);
}

bool server_h1_start(struct server_connection *connection)
{
    static const struct server_protocol protocol = {begin, resume, drain, release};
    static const struct h1_handler handler = {on_begin, on_target, on_header, on_head, on_body};
    struct state *state = calloc(1, sizeof *state);
    if (!state)
        return false;
    state->parser = h1_parser_new(H1_REQUESTS, &handler, state);
    if (!state->parser) {
        free(state);
        return false;
    }
    connection->protocol = &protocol;
    connection->state = state;
    state->connection = connection;
    timer_init(&state->step, bufferevent_get_base(connection->socket), on_step, state);
    timer_fire_soon(&state->step);
    bufferevent_setcb(connection->socket, on_traffic, on_traffic, on_event, state);
    return true;
}
