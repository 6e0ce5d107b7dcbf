/* Serves DoQ on one connection. Each query becomes a POST request, and the body of its response is
 * sent back. */
#include "common/http/server/connection.h"

static struct http_stream *open_stream(struct server_connection *connection,
                                       struct quic_stream *carrier)
{
    struct http_stream *stream = quic_server_stream_new(connection, carrier);
    if (!stream)
        return NULL;
    const struct http_header headers[] = {
        {":method", "POST"},
        {":path", connection->settings->doq_path},
        {"content-type", connection->settings->doq_media_type},
    };
    for (size_t i = 0; i < COUNT_OF(headers); i++)
        stream_note_header(stream, bytes_of_text(headers[i].name), bytes_of_text(headers[i].value));
    stream_head_complete(stream);
    return stream;
}

static void on_data(void *context, struct quic_stream *carrier, struct bytes data, bool is_last)
{
    struct server_connection *connection = context;
    if (!quic_is_two_way(carrier->id)) {
        quic_fail(connection->quic, DOQ_PROTOCOL_ERROR, "");
        return;
    }
    struct http_stream *stream = carrier->context;
    if (!stream && !(stream = open_stream(connection, carrier))) {
        connection_abort(connection, "memory");
    } else if (!doq_read(&stream->doq, &data, is_last)) {
        quic_fail(connection->quic, DOQ_PROTOCOL_ERROR, "");
    } else {
        stream_note_data(stream, data);
        if (is_last)
            stream_request_complete(stream);
    }
}

static void on_reset(void *context, struct quic_stream *carrier, uint64_t code)
{
    (void)code;
    quic_reset_stream(((struct server_connection *)context)->quic, carrier, DOQ_REQUEST_CANCELLED);
}

static void on_stream_closed(void *context, struct quic_stream *carrier, bool was_reset)
{
    (void)context, (void)was_reset;
    if (carrier->context)
        stream_free(carrier->context);
}

/* DoQ can refuse a request only by resetting its stream, which then takes no more output. */
static bool begin(struct http_stream *stream, const struct http_response *response,
                  const char *length)
{
    (void)length;
    if (response->status != HTTP_OK)
        quic_reset_stream(stream->connection->quic, stream->carrier,
                          response->status / 100 == 4 ? DOQ_PROTOCOL_ERROR : DOQ_INTERNAL_ERROR);
    return true;
}

static void resume(struct http_stream *stream)
{
    if (!stream->is_response_complete || stream->connection->is_aborted)
        return;
    struct bytes message = {evbuffer_pullup(stream->output, -1),
                            evbuffer_get_length(stream->output)};
    uint8_t length[DOQ_LENGTH_SIZE];
    store_u16(length, (uint16_t)message.size);
    const struct bytes pieces[] = {{length, sizeof length}, message};
    if (message.data && message.size <= UINT16_MAX)
        quic_send(stream->connection->quic, stream->carrier, pieces, COUNT_OF(pieces), true);
    else
        quic_reset_stream(stream->connection->quic, stream->carrier, DOQ_INTERNAL_ERROR);
    evbuffer_drain(stream->output, message.size);
    stream_account(stream);
    quic_server_account(stream->connection);
}

/* DoQ has no GOAWAY, so a connection that is drained is simply closed once it is idle. It has no
 * state of its own to release either. */
static void do_nothing(struct server_connection *connection)
{
    (void)connection;
}

static void on_fill(void *context)
{
    quic_server_account(context);
}

void server_doq_start(struct server_connection *connection)
{
    static const struct server_protocol protocol = {begin, resume, do_nothing, do_nothing};
    static const struct quic_handler handler = {
        .data = on_data,
        .reset = on_reset,
        .stream_closed = on_stream_closed,
        .fill = on_fill,
        .closed = quic_server_on_closed,
        .no_error = DOQ_NO_ERROR,
    };
    connection->protocol = &protocol;
    quic_set_handler(connection->quic, &handler, connection);
}
