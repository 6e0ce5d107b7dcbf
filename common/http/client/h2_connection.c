/* Runs one HTTP/2 connection of the client, with a stream for each call. */
#include "common/base/clock.h"
#include "common/http/client/connection.h"
#include "common/http/h2.h"
#include "common/http/liveness.h"

#include <stdlib.h>

enum {
    /* Everything is consumed as it arrives, so wide windows only save WINDOW_UPDATE frames. */
    WINDOW_BYTES = 16 * 1024 * 1024,
};

struct connection {
    struct client_connection base;
    struct h2 h2;
    struct liveness liveness;
    bool has_sample;
    int64_t timing_since_us; /* When we sent the SETTINGS or PING whose answer is awaited, or 0. */
};

static struct connection *connection_of(struct client_connection *base)
{
    return CONTAINER_OF(base, struct connection, base);
}

/* NULL once the call is cancelled. */
static struct http_call *call_of(nghttp2_session *session, int32_t stream_id)
{
    return nghttp2_session_get_stream_user_data(session, stream_id);
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                     size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags,
                     void *context)
{
    (void)flags, (void)context;
    struct http_call *call = call_of(session, frame->hd.stream_id);
    if (call && !call->has_head)
        call_note_header(call, (struct bytes){name, name_size}, (struct bytes){value, value_size});
    return 0;
}

static void note_round_trip(struct connection *connection)
{
    if (connection->timing_since_us == 0)
        return;
    /* A PING is sent only when the connection is silent, so it tends to measure a stall. One sample
     * may therefore at most double the estimate. Otherwise a later loss of the connection would be
     * noticed late. */
    int64_t sample_us = clock_now_us() - connection->timing_since_us;
    int64_t limit_us = connection->has_sample ? 2 * connection->base.round_trip_us : sample_us;
    connection->base.round_trip_us = MIN(sample_us, limit_us);
    connection->has_sample = true;
    connection->liveness.round_trip_us = connection->base.round_trip_us;
    connection->timing_since_us = 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct connection *connection = context;
    uint8_t type = frame->hd.type;
    if ((type == NGHTTP2_SETTINGS || type == NGHTTP2_PING) && frame->hd.flags & NGHTTP2_FLAG_ACK)
        note_round_trip(connection);
    if (type == NGHTTP2_SETTINGS || type == NGHTTP2_GOAWAY)
        client_reconsider(connection->base.client);
    if (type != NGHTTP2_HEADERS && type != NGHTTP2_DATA)
        return 0;

    struct http_call *call = call_of(session, frame->hd.stream_id);
    if (call && !call->has_head && call->head.status >= HTTP_OK) {
        call->has_head = true;
        call->handler->head(call->context, &call->head);
    }
    /* Only this flag says that a response is whole; a stream can also be reset with NO_ERROR. */
    call = call_of(session, frame->hd.stream_id);
    if (call && frame->hd.flags & NGHTTP2_FLAG_END_STREAM) {
        nghttp2_session_set_stream_user_data(session, frame->hd.stream_id, NULL);
        call_end(call, HTTP_COMPLETE, NULL);
    }
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t stream_id, const uint8_t *data,
                   size_t size, void *context)
{
    (void)flags, (void)context;
    struct http_call *call = call_of(session, stream_id);
    if (call)
        call->handler->data(call->context, (struct bytes){data, size});
    return 0;
}

/* nghttp2 also reports the streams that a GOAWAY leaves out as refused. */
static int on_stream_close(nghttp2_session *session, int32_t stream_id, uint32_t code,
                           void *context)
{
    (void)context;
    struct http_call *call = call_of(session, stream_id);
    if (call && code == NGHTTP2_REFUSED_STREAM && !call->has_head)
        call_refused(call);
    else if (call)
        call_end(call, HTTP_LOST, "the server reset the stream");
    return 0;
}

static ssize_t read_body(nghttp2_session *session, int32_t stream_id, uint8_t *out, size_t room,
                         uint32_t *flags, nghttp2_data_source *source, void *context)
{
    (void)source, (void)context;
    struct http_call *call = call_of(session, stream_id);
    if (!call)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    size_t size = MIN(room, call->order.body.size - call->body_sent);
    memcpy(out, call->body + call->body_sent, size);
    call->body_sent += size;
    if (call->body_sent == call->order.body.size)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)size;
}

static size_t capacity(struct client_connection *base)
{
    nghttp2_session *session = connection_of(base)->h2.session;
    if (!nghttp2_session_check_request_allowed(session))
        return 0;
    size_t most = connection_of(base)->has_sample ? CLIENT_STREAMS_MAX
                                                  : MIN(CLIENT_STREAMS_MAX, base->first_capacity);
    return MIN(most, nghttp2_session_get_remote_settings(session,
                                                         NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS));
}

static bool start(struct client_connection *base, struct http_call *call)
{
    struct connection *connection = connection_of(base);
    bool has_body = call->order.body.data != NULL;
    struct http_header pseudo[CALL_PSEUDO_HEADERS];
    call_list_pseudo_headers(call, pseudo);
    struct call_headers headers;
    call_list_headers(call, call->order.states_length, &headers);
    nghttp2_nv fields[COUNT_OF(pseudo) + CALL_HEADERS];
    size_t count = h2_add_fields(fields, 0, pseudo, COUNT_OF(pseudo));
    count = h2_add_fields(fields, count, headers.items, CALL_HEADERS);

    nghttp2_data_provider body = {.read_callback = read_body};
    call->stream_id = nghttp2_submit_request(connection->h2.session, NULL, fields, count,
                                             has_body ? &body : NULL, call);
    liveness_sent(&connection->liveness);
    h2_flush_soon(&connection->h2);
    return call->stream_id > 0;
}

/* If the reset cannot be queued, the stream runs to its end and its data is dropped. */
static void abandon(struct client_connection *base, struct http_call *call)
{
    struct h2 *h2 = &connection_of(base)->h2;
    nghttp2_session_set_stream_user_data(h2->session, call->stream_id, NULL);
    if (nghttp2_submit_rst_stream(h2->session, NGHTTP2_FLAG_NONE, call->stream_id,
                                  NGHTTP2_CANCEL) == 0)
        h2_flush_soon(h2);
}

static void free_connection(struct client_connection *base)
{
    struct connection *connection = connection_of(base);
    liveness_stop(&connection->liveness);
    h2_release(&connection->h2);
    free(connection);
}

static void on_heard(struct h2 *h2)
{
    liveness_heard(&CONTAINER_OF(h2, struct connection, h2)->liveness);
}

static void on_closed(struct h2 *h2, const char *reason)
{
    client_connection_closed(&CONTAINER_OF(h2, struct connection, h2)->base, reason);
}

static bool is_awaiting(void *context)
{
    const struct connection *connection = context;
    return connection->base.call_count > 0;
}

static bool inspect(void *context, struct path_state *state)
{
    return path_state_of_tcp(bufferevent_getfd(((struct connection *)context)->base.socket), state);
}

static void send_ping(void *context)
{
    struct connection *connection = context;
    if (nghttp2_submit_ping(connection->h2.session, NGHTTP2_FLAG_NONE, NULL) != 0)
        return;
    if (connection->timing_since_us == 0)
        connection->timing_since_us = clock_now_us();
    h2_flush_soon(&connection->h2);
}

static void on_dead(void *context)
{
    struct connection *connection = context;
    client_connection_closed(&connection->base, "the connection went silent");
}

static bool open_session(struct connection *connection)
{
    nghttp2_session_callbacks *callbacks;
    if (nghttp2_session_callbacks_new(&callbacks) != 0)
        return false;
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
    nghttp2_session *session;
    int status = nghttp2_session_client_new(&session, callbacks, connection);
    nghttp2_session_callbacks_del(callbacks);
    if (status != 0)
        return false;

    connection->h2.session = session;
    const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, WINDOW_BYTES},
    };
    return nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings)) == 0 &&
           nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, WINDOW_BYTES) == 0;
}

struct client_connection *client_h2_new(const struct client_connection *start_from)
{
    static const struct client_connection_ops ops = {capacity, start, abandon, free_connection};
    static const struct liveness_handler liveness = {is_awaiting, send_ping, on_dead, inspect};
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection)
        return NULL;
    connection->base = *start_from;
    connection->base.ops = &ops;
    connection->h2 =
        (struct h2){.socket = start_from->socket, .heard = on_heard, .closed = on_closed};
    connection->timing_since_us = clock_now_us();
    liveness_init(&connection->liveness, bufferevent_get_base(start_from->socket),
                  start_from->round_trip_us, &liveness, connection);
    if (open_session(connection) && h2_start(&connection->h2))
        return &connection->base;
    free_connection(&connection->base);
    return NULL;
}
