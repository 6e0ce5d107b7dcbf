/* Serves HTTP/2 on one connection with nghttp2, and closes the connection if it floods us. */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/http/h2.h"
#include "common/http/server/connection.h"
#include "common/http/server/h2_memory.h"

#include <stdlib.h>

/* Newer versions of nghttp2 have such limits too, but not all that we run on. */
enum {
    QUEUED_FRAMES_MAX = 4096,
    CONTINUATIONS_MAX = 8,
    OVERHEAD_FRAMES_MAX = 1000, /* Resets and other frames that carry no request, per period. */
    OVERHEAD_FRAMES_PERIOD_MS = 10 * SECOND_MS,
    WINDOW_BYTES = 1024 * 1024,
};

enum {
    FRAME_HEAD_BYTES = 9
};

struct state {
    struct h2 h2;
    struct server_connection *connection;
    unsigned continuations;
    unsigned overhead_frames;
    int64_t period_ends_ms;
};

static struct h2 *h2_of(const struct server_connection *connection)
{
    return &((struct state *)connection->state)->h2;
}

static struct http_stream *stream_of(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

static bool is_flooding(struct state *state, const nghttp2_frame_hd *frame)
{
    if (frame->type == NGHTTP2_CONTINUATION)
        return ++state->continuations > CONTINUATIONS_MAX;
    state->continuations = 0;
    if (frame->type == NGHTTP2_HEADERS || frame->type == NGHTTP2_WINDOW_UPDATE ||
        (frame->type == NGHTTP2_DATA && (frame->length > 0 || frame->flags)))
        return false;
    int64_t now_ms = clock_now_ms();
    if (now_ms >= state->period_ends_ms) {
        state->period_ends_ms = now_ms + OVERHEAD_FRAMES_PERIOD_MS;
        state->overhead_frames = 0;
    }
    return ++state->overhead_frames > OVERHEAD_FRAMES_MAX;
}

static int on_begin_frame(nghttp2_session *session, const nghttp2_frame_hd *frame, void *context)
{
    struct state *state = context;
    /* Each stream that is refused queues a frame, which stays while the client does not read. */
    if (is_flooding(state, frame) ||
        nghttp2_session_get_outbound_queue_size(session) > QUEUED_FRAMES_MAX)
        connection_abort(state->connection, "frame flood");
    return state->connection->is_aborted ? NGHTTP2_ERR_CALLBACK_FAILURE : 0;
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    const struct state *state = context;
    if (frame->hd.type != NGHTTP2_HEADERS || frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    struct http_stream *stream = stream_new(state->connection);
    if (!stream)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    stream->id = frame->hd.stream_id;
    return nghttp2_session_set_stream_user_data(session, stream->id, stream);
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                     size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags,
                     void *context)
{
    (void)flags, (void)context;
    struct http_stream *stream = stream_of(session, frame->hd.stream_id);
    if (!stream)
        return 0;
    stream_note_header(stream, (struct bytes){name, name_size}, (struct bytes){value, value_size});
    /* A few bytes of HPACK can repeat a long header without end. */
    if (stream->head_bytes <= 4 * (size_t)HTTP_HEAD_BYTES_MAX)
        return 0;
    connection_abort(stream->connection, "header size");
    return NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data,
                   size_t size, void *context)
{
    (void)flags, (void)context;
    struct http_stream *stream = stream_of(session, id);
    if (!stream)
        return 0;
    stream_note_data(stream, (struct bytes){data, size});
    if (stream->discarded_bytes > DISCARD_BYTES_MAX && evbuffer_get_length(stream->output) == 0)
        return nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, id, NGHTTP2_NO_ERROR);
    return 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    (void)context;
    struct http_stream *stream = stream_of(session, frame->hd.stream_id);
    if (!stream || (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA))
        return 0;
    if (!stream->has_head)
        stream_head_complete(stream);
    if (frame->hd.flags & NGHTTP2_FLAG_END_STREAM)
        stream_request_complete(stream);
    return 0;
}

static int on_stream_close(nghttp2_session *session, int32_t id, uint32_t code, void *context)
{
    (void)code, (void)context;
    struct http_stream *stream = stream_of(session, id);
    if (stream)
        stream_free(stream);
    return 0;
}

/* Only tells nghttp2 how much there is to send; send_output() writes it. The output thus bypasses
 * nghttp2's frame buffer, most of which never becomes resident. */
static ssize_t measure_output(nghttp2_session *session, int32_t id, uint8_t *out, size_t room,
                              uint32_t *flags, nghttp2_data_source *source, void *context)
{
    (void)session, (void)id, (void)out;
    const struct state *state = context;
    const struct http_stream *stream = source->ptr;
    size_t size = evbuffer_get_length(stream->output);
    if (state->connection->is_aborted)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    if (h2_is_backed_up(&state->h2))
        return NGHTTP2_ERR_PAUSE;
    if (size == 0 && !stream->is_response_complete)
        return NGHTTP2_ERR_DEFERRED;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    if (size <= room && stream->is_response_complete)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)MIN(size, room);
}

static int send_output(nghttp2_session *session, nghttp2_frame *frame, const uint8_t *head,
                       size_t size, nghttp2_data_source *source, void *context)
{
    (void)session;
    struct h2 *h2 = &((struct state *)context)->h2;
    struct http_stream *stream = source->ptr;
    /* Some DoH clients, such as dnsperf, take only one response out of each record. */
    bool ends_record = frame->hd.flags & NGHTTP2_FLAG_END_STREAM && !stream->is_streamed;
    if (!h2_write(h2, (struct bytes){head, FRAME_HEAD_BYTES}) ||
        !h2_write_from(h2, stream->output, size) || (ends_record && !h2_end_record(h2)))
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    stream_account(stream);
    return 0;
}

static bool begin(struct http_stream *stream, const struct http_response *response,
                  const char *length)
{
    char status[12];
    text_format(status, sizeof status, "%u", response->status);
    const struct http_header first[] = {{":status", status}, {"content-length", length}};
    nghttp2_nv fields[COUNT_OF(first) + HTTP_HEADERS_MAX];
    size_t count = h2_add_fields(fields, 0, first, COUNT_OF(first));
    count = h2_add_fields(fields, count, response->headers, HTTP_HEADERS_MAX);

    struct h2 *h2 = h2_of(stream->connection);
    nghttp2_data_provider output = {.source.ptr = stream, .read_callback = measure_output};
    h2_flush_soon(h2);
    return nghttp2_submit_response(h2->session, stream->id, fields, count, &output) == 0;
}

/* nghttp2 reports an invalid argument if the stream was not waiting for data, which is harmless. */
static void resume(struct http_stream *stream)
{
    struct h2 *h2 = h2_of(stream->connection);
    if (nghttp2_session_resume_data(h2->session, stream->id) == NGHTTP2_ERR_NOMEM)
        connection_abort(stream->connection, "memory");
    h2_flush_soon(h2);
}

/* Sends GOAWAY. The client repeats, on a new connection, any request that we had not yet begun to
 * process. */
static void drain(struct server_connection *connection)
{
    struct h2 *h2 = h2_of(connection);
    if (nghttp2_submit_goaway(h2->session, NGHTTP2_FLAG_NONE,
                              nghttp2_session_get_last_proc_stream_id(h2->session),
                              NGHTTP2_NO_ERROR, NULL, 0) != 0)
        connection_abort(connection, "memory");
    h2_flush_soon(h2);
}

static void release(struct server_connection *connection)
{
    h2_release(h2_of(connection));
    free(connection->state);
}

static void on_closed(struct h2 *h2, const char *reason)
{
    (void)reason;
    connection_close(CONTAINER_OF(h2, struct state, h2)->connection);
}

static nghttp2_session *session_new(struct state *state)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *options = NULL;
    nghttp2_session *session = NULL;
    nghttp2_mem memory = h2_sparse_memory();
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0) {
        nghttp2_session_callbacks_set_on_begin_frame_callback(callbacks, on_begin_frame);
        nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
        nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
        nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
        nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
        nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
        nghttp2_session_callbacks_set_send_data_callback(callbacks, send_output);
        nghttp2_option_set_no_closed_streams(options, 1);
        if (nghttp2_session_server_new3(&session, callbacks, state, options, &memory) != 0)
            session = NULL;
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return session;
}

bool server_h2_start(struct server_connection *connection)
{
    static const struct server_protocol protocol = {begin, resume, drain, release};
    struct state *state = calloc(1, sizeof *state);
    if (!state)
        return false;
    connection->protocol = &protocol;
    connection->state = state;
    state->connection = connection;
    nghttp2_session *session = session_new(state);
    state->h2 = (struct h2){.socket = connection->socket, .session = session, .closed = on_closed};

    const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, HTTP_STREAMS_MAX},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_HEAD_BYTES_MAX},
    };
    return session &&
           nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings)) == 0 &&
           nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, WINDOW_BYTES) ==
               0 &&
           h2_start(&state->h2);
}
