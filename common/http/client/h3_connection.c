/* Runs one HTTP/3 connection of the client, with a stream for each call. */
#include "common/http/client/connection.h"
#include "common/http/h3.h"

#include <stdlib.h>

struct connection {
    struct client_connection base;
    struct h3 h3;
    int64_t first_refused_id; /* From the server's GOAWAY. INT64_MAX until then. */
};

static struct connection *connection_of(struct client_connection *base)
{
    return CONTAINER_OF(base, struct connection, base);
}

/* NULL once the call has ended or is cancelled. */
static struct http_call *call_of(void *stream)
{
    return ((struct quic_stream *)stream)->context;
}

static struct http_call *take_call(struct quic_stream *stream)
{
    struct http_call *call = stream->context;
    stream->context = NULL;
    return call;
}

static int on_header(nghttp3_conn *session, int64_t id, int32_t token, nghttp3_rcbuf *name,
                     nghttp3_rcbuf *value, uint8_t flags, void *context, void *stream)
{
    (void)session, (void)id, (void)token, (void)flags, (void)context;
    struct http_call *call = call_of(stream);
    if (call && !call->has_head)
        call_note_header(call, h3_bytes_of(name), h3_bytes_of(value));
    return 0;
}

static int on_headers_end(nghttp3_conn *session, int64_t id, int is_last, void *context,
                          void *stream)
{
    (void)session, (void)id, (void)is_last, (void)context;
    struct http_call *call = call_of(stream);
    if (call && !call->has_head && call->head.status >= HTTP_OK) {
        call->has_head = true;
        call->handler->head(call->context, &call->head);
    }
    return 0;
}

static int on_body(nghttp3_conn *session, int64_t id, const uint8_t *data, size_t size,
                   void *context, void *stream)
{
    (void)session, (void)id, (void)context;
    struct http_call *call = call_of(stream);
    if (call && call->has_head)
        call->handler->data(call->context, (struct bytes){data, size});
    return 0;
}

static int on_response_end(nghttp3_conn *session, int64_t id, void *context, void *stream)
{
    (void)session, (void)id, (void)context;
    struct http_call *call = take_call(stream);
    if (call && call->has_head)
        call_end(call, HTTP_COMPLETE, NULL);
    else if (call)
        call_end(call, HTTP_LOST, "the server sent no response");
    return 0;
}

static void abandon(struct client_connection *base, struct http_call *call)
{
    take_call(call->quic_stream);
    quic_reset_stream(base->quic, call->quic_stream, NGHTTP3_H3_REQUEST_CANCELLED);
}

static int on_goaway(nghttp3_conn *session, int64_t id, void *context)
{
    (void)session;
    struct connection *connection = CONTAINER_OF(context, struct connection, h3);
    connection->first_refused_id = id;
    LIST_EACH (node, &connection->base.calls) {
        struct http_call *call = CONTAINER_OF(node, struct http_call, node);
        if (call->quic_stream->id >= id && !call->has_head) {
            abandon(&connection->base, call);
            call_refused(call);
        }
    }
    client_reconsider(connection->base.client);
    return 0;
}

static nghttp3_ssize lend_body(nghttp3_conn *session, int64_t id, nghttp3_vec *vectors, size_t room,
                               uint32_t *flags, void *context, void *stream)
{
    (void)session, (void)id, (void)room, (void)context;
    struct http_call *call = call_of(stream);
    *flags |= NGHTTP3_DATA_FLAG_EOF;
    if (!call)
        return 0;
    *vectors = (nghttp3_vec){call->body, call->order.body.size};
    return 1;
}

static size_t capacity(struct client_connection *base)
{
    return connection_of(base)->first_refused_id == INT64_MAX ? CLIENT_STREAMS_MAX : 0;
}

static bool start(struct client_connection *base, struct http_call *call)
{
    struct http_header pseudo[CALL_PSEUDO_HEADERS];
    struct call_headers headers;
    call_list_pseudo_headers(call, pseudo);
    call_list_headers(call, call->order.states_length, &headers);
    nghttp3_nv fields[CALL_PSEUDO_HEADERS + CALL_HEADERS];
    size_t count = h3_add_fields(fields, 0, pseudo, CALL_PSEUDO_HEADERS);
    count = h3_add_fields(fields, count, headers.items, CALL_HEADERS);

    static const nghttp3_data_reader body = {lend_body};
    struct quic_stream *stream = call->quic_stream = quic_open_stream(base->quic, QUIC_TWO_WAY);
    if (!stream)
        return false;
    if (nghttp3_conn_submit_request(connection_of(base)->h3.session, stream->id, fields, count,
                                    call->order.body.data ? &body : NULL, stream) != 0) {
        abandon(base, call);
        return false;
    }
    stream->context = call;
    quic_flush_soon(base->quic);
    return true;
}

static void free_connection(struct client_connection *base)
{
    nghttp3_conn_del(connection_of(base)->h3.session);
    free(connection_of(base));
}

static void on_data(void *context, struct quic_stream *stream, struct bytes data, bool is_last)
{
    h3_read(&connection_of(context)->h3, stream, data, is_last);
}

static void on_reset(void *context, struct quic_stream *stream, uint64_t code)
{
    struct http_call *call = call_of(stream);
    if (!call)
        return;
    abandon(context, call);
    if (code == NGHTTP3_H3_REQUEST_REJECTED && !call->has_head)
        call_refused(call);
    else
        call_end(call, HTTP_LOST, "the server reset the stream");
}

static void on_stream_closed(void *context, struct quic_stream *stream, bool was_reset)
{
    struct http_call *call = take_call(stream);
    h3_close_stream(&connection_of(context)->h3, stream, was_reset);
    if (call)
        call_end(call, HTTP_LOST, "the server reset the stream");
}

/* Once the server has sent GOAWAY, it waits for us to close the connection. */
static void on_fill(void *context)
{
    struct connection *connection = connection_of(context);
    h3_fill(&connection->h3);
    if (connection->first_refused_id != INT64_MAX && connection->base.call_count == 0)
        quic_fail(connection->base.quic, NGHTTP3_H3_NO_ERROR, "the server is going away");
}

struct client_connection *client_h3_new(const struct client_connection *start_from)
{
    static const struct client_connection_ops ops = {capacity, start, abandon, free_connection};
    static const struct quic_handler handler = {
        on_data,           on_reset,         on_stream_closed,    on_fill, client_on_more_streams,
        client_on_silence, client_on_closed, NGHTTP3_H3_NO_ERROR,
    };
    static const nghttp3_callbacks callbacks = {
        .recv_header = on_header,
        .end_headers = on_headers_end,
        .recv_data = on_body,
        .end_stream = on_response_end,
        .shutdown = on_goaway,
        .stop_sending = h3_on_stop_sending,
        .reset_stream = h3_on_reset,
    };
    struct connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = (struct connection){*start_from, {start_from->quic, NULL}, INT64_MAX};
    connection->base.ops = &ops;
    nghttp3_settings settings = h3_settings();
    if (nghttp3_conn_client_new(&connection->h3.session, &callbacks, &settings, NULL,
                                &connection->h3) != 0 ||
        !h3_start(&connection->h3)) {
        free_connection(&connection->base);
        return NULL;
    }
    quic_set_handler(start_from->quic, &handler, &connection->base);
    return &connection->base;
}
