/* Serves HTTP/3 on one connection with nghttp3. */
#include "common/base/text.h"
#include "common/http/h3.h"
#include "common/http/quic/counted_memory.h"
#include "common/http/server/connection.h"

#include <stdlib.h>

enum {
    LENT_BYTES_MAX = 16 * 1024
};

struct state {
    struct h3 h3;
    struct server_connection *connection;
    nghttp3_mem memory;
};

static struct h3 *h3_of(const struct server_connection *connection)
{
    return &((struct state *)connection->state)->h3;
}

static int result_of(const struct http_stream *stream)
{
    return stream->connection->is_aborted ? NGHTTP3_ERR_CALLBACK_FAILURE : 0;
}

static int on_begin_headers(nghttp3_conn *session, int64_t id, void *context, void *old)
{
    (void)old;
    struct server_connection *connection = CONTAINER_OF(context, struct state, h3)->connection;
    struct quic_stream *carrier = quic_find_stream(connection->quic, id);
    struct http_stream *stream = carrier ? quic_server_stream_new(connection, carrier) : NULL;
    return stream ? nghttp3_conn_set_stream_user_data(session, id, stream)
                  : NGHTTP3_ERR_CALLBACK_FAILURE;
}

static int on_header(nghttp3_conn *session, int64_t id, int32_t token, nghttp3_rcbuf *name,
                     nghttp3_rcbuf *value, uint8_t flags, void *context, void *stream_context)
{
    (void)session, (void)id, (void)token, (void)flags, (void)context;
    struct http_stream *stream = stream_context;
    stream_note_header(stream, h3_bytes_of(name), h3_bytes_of(value));
    /* A few bytes of QPACK can repeat a long header without end. */
    if (stream->head_bytes > 4 * (size_t)HTTP_HEAD_BYTES_MAX)
        connection_abort(stream->connection, "header size");
    return result_of(stream);
}

static int on_headers_end(nghttp3_conn *session, int64_t id, int is_last, void *context,
                          void *stream)
{
    (void)session, (void)id, (void)is_last, (void)context;
    stream_head_complete(stream);
    return result_of(stream);
}

static int on_body(nghttp3_conn *session, int64_t id, const uint8_t *data, size_t size,
                   void *context, void *stream_context)
{
    (void)session, (void)id, (void)context;
    struct http_stream *stream = stream_context;
    stream_note_data(stream, (struct bytes){data, size});
    if (stream->discarded_bytes > DISCARD_BYTES_MAX)
        quic_stop_reading(stream->connection->quic, stream->carrier, NGHTTP3_H3_NO_ERROR);
    return result_of(stream);
}

static int on_request_end(nghttp3_conn *session, int64_t id, void *context, void *stream)
{
    (void)session, (void)id, (void)context;
    if (stream)
        stream_request_complete(stream);
    return 0;
}

/* nghttp3 may ask again before it has given back what it has borrowed. */
static nghttp3_ssize lend_output(nghttp3_conn *session, int64_t id, nghttp3_vec *vectors,
                                 size_t room, uint32_t *flags, void *context, void *stream_context)
{
    (void)session, (void)id, (void)room, (void)context;
    struct http_stream *stream = stream_context;
    size_t waiting = evbuffer_get_length(stream->output);
    if (stream->connection->is_aborted || stream->is_output_lent ||
        (waiting == 0 && !stream->is_response_complete))
        return NGHTTP3_ERR_WOULDBLOCK;
    size_t size = MIN(waiting, LENT_BYTES_MAX);
    if (size == waiting && stream->is_response_complete)
        *flags |= NGHTTP3_DATA_FLAG_EOF;
    if (size == 0)
        return 0;
    *vectors = (nghttp3_vec){evbuffer_pullup(stream->output, (ev_ssize_t)size), size};
    stream->is_output_lent = true;
    return vectors->base ? 1 : NGHTTP3_ERR_CALLBACK_FAILURE;
}

static int on_output_copied(nghttp3_conn *session, int64_t id, uint64_t size, void *context,
                            void *stream_context)
{
    (void)context;
    struct http_stream *stream = stream_context;
    evbuffer_drain(stream->output, (size_t)size);
    stream->is_output_lent = false;
    stream_account(stream);
    return nghttp3_conn_resume_stream(session, id);
}

static bool begin(struct http_stream *stream, const struct http_response *response,
                  const char *length)
{
    char status[12];
    text_format(status, sizeof status, "%u", response->status);
    const struct http_header first[] = {{":status", status}, {"content-length", length}};
    nghttp3_nv fields[COUNT_OF(first) + HTTP_HEADERS_MAX];
    size_t count = h3_add_fields(fields, 0, first, COUNT_OF(first));
    count = h3_add_fields(fields, count, response->headers, HTTP_HEADERS_MAX);

    static const nghttp3_data_reader output = {lend_output};
    quic_flush_soon(stream->connection->quic);
    return nghttp3_conn_submit_response(h3_of(stream->connection)->session, stream->carrier->id,
                                        fields, count, &output) == 0;
}

static void resume(struct http_stream *stream)
{
    if (nghttp3_conn_resume_stream(h3_of(stream->connection)->session, stream->carrier->id) != 0)
        connection_abort(stream->connection, "memory");
    quic_flush_soon(stream->connection->quic);
}

/* Sends GOAWAY. The client repeats, on a new connection, any request that we had not yet seen. */
static void drain(struct server_connection *connection)
{
    if (nghttp3_conn_shutdown(h3_of(connection)->session) != 0)
        connection_abort(connection, "memory");
    quic_flush_soon(connection->quic);
}

static void release(struct server_connection *connection)
{
    nghttp3_conn_del(h3_of(connection)->session);
    free(connection->state);
}

/* A client may state the priority of a stream that it has yet to open, and nghttp3 then keeps that.
 * So it must know which streams the client can open. */
static void on_data(void *context, struct quic_stream *carrier, struct bytes data, bool is_last)
{
    nghttp3_conn_set_max_client_streams_bidi(h3_of(context)->session,
                                             quic_streams_allowed(h3_of(context)->quic));
    h3_read(h3_of(context), carrier, data, is_last);
}

static void on_reset(void *context, struct quic_stream *carrier, uint64_t code)
{
    (void)code;
    const struct server_connection *connection = context;
    const struct http_stream *stream = carrier->context;
    /* After a response, we may have asked for the reset ourselves, and must still be heard. */
    if (!stream || !stream->has_response)
        quic_reset_stream(connection->quic, carrier, NGHTTP3_H3_REQUEST_CANCELLED);
}

/* If nghttp3 cannot close its stream, the connection fails, and nghttp3 is not called again. */
static void on_stream_closed(void *context, struct quic_stream *carrier, bool was_reset)
{
    h3_close_stream(h3_of(context), carrier, was_reset);
    if (carrier->context)
        stream_free(carrier->context);
}

static void on_fill(void *context)
{
    h3_fill(h3_of(context));
    quic_server_account(context);
}

bool server_h3_start(struct server_connection *connection)
{
    static const struct server_protocol protocol = {begin, resume, drain, release};
    static const struct quic_handler handler = {
        .data = on_data,
        .reset = on_reset,
        .stream_closed = on_stream_closed,
        .fill = on_fill,
        .closed = quic_server_on_closed,
        .no_error = NGHTTP3_H3_NO_ERROR,
    };
    static const nghttp3_callbacks callbacks = {
        .begin_headers = on_begin_headers,
        .recv_header = on_header,
        .end_headers = on_headers_end,
        .recv_data = on_body,
        .end_stream = on_request_end,
        .acked_stream_data = on_output_copied,
        .stop_sending = h3_on_stop_sending,
        .reset_stream = h3_on_reset,
    };
    struct state *state = malloc(sizeof *state);
    if (!state)
        return false;
    *state = (struct state){{connection->quic, NULL},
                            connection,
                            {quic_held_bytes(connection->quic), counted_malloc, counted_free,
                             counted_calloc, counted_realloc}};
    connection->protocol = &protocol;
    connection->state = state;
    quic_set_handler(connection->quic, &handler, connection);
    nghttp3_settings settings = h3_settings();
    settings.max_field_section_size = HTTP_HEAD_BYTES_MAX;
    return nghttp3_conn_server_new(&state->h3.session, &callbacks, &settings, &state->memory,
                                   &state->h3) == 0 &&
           h3_start(&state->h3);
}
