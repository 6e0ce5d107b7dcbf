/* Runs one DoQ connection of the client. A call's body is the query, and the response is given the
 * head that a DoH server would have sent. */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/http/client/connection.h"

#include <stdlib.h>

/* Knot DNS 3.4 allows a thousand streams, but silently drops a connection that has more than ten
 * open. So if a busy connection falls silent and a new one gets through, the server is sent only a
 * few queries at a time for a while. */
enum {
    FEW_STREAMS = 8,
    FEW_STREAMS_FOR_MS = HOUR_MS,
    DROPPED_WITHIN_MS = 5 * SECOND_MS, /* A longer silence is an outage. */
};

static void abandon(struct client_connection *connection, struct http_call *call)
{
    call->quic_stream->context = NULL;
    quic_reset_stream(connection->quic, call->quic_stream, DOQ_REQUEST_CANCELLED);
}

static void give_head(struct http_call *call)
{
    call->has_head = true;
    call->head.status = HTTP_OK;
    text_copy(call->head.content_type, sizeof call->head.content_type, call->order.content_type);
    call->handler->head(call->context, &call->head);
}

/* Each of the handler's callbacks may cancel the call. */
static void on_data(void *context, struct quic_stream *stream, struct bytes data, bool is_last)
{
    const struct client_connection *connection = context;
    struct http_call *call = stream->context;
    if (call && !doq_read(&call->doq, &data, is_last)) {
        quic_fail(connection->quic, DOQ_PROTOCOL_ERROR, "the server's response is not DoQ");
        return;
    }
    if (call && !call->has_head)
        give_head(call);
    if (stream->context && data.size > 0)
        call->handler->data(call->context, data);
    if (stream->context && is_last) {
        stream->context = NULL;
        call_end(call, HTTP_COMPLETE, NULL);
    }
}

static void on_reset(void *context, struct quic_stream *stream, uint64_t code)
{
    (void)code;
    struct http_call *call = stream->context;
    if (!call)
        return;
    abandon(context, call);
    call_end(call, HTTP_LOST, "the server reset the stream");
}

/* A stream closes only after its end or a reset has come, and either has ended the call. */
static void on_stream_closed(void *context, struct quic_stream *stream, bool was_reset)
{
    (void)context, (void)was_reset;
    if (stream->context)
        call_end(stream->context, HTTP_LOST, "the server closed the stream");
}

static size_t capacity(struct client_connection *connection)
{
    bool takes_few = clock_now_ms() < client_facts(connection->client)->few_streams_until_ms;
    return takes_few ? FEW_STREAMS : CLIENT_STREAMS_MAX;
}

static bool start(struct client_connection *connection, struct http_call *call)
{
    struct bytes query = call->order.body;
    if (!query.data || query.size > UINT16_MAX ||
        !(call->quic_stream = quic_open_stream(connection->quic, QUIC_TWO_WAY)))
        return false;
    uint8_t length[DOQ_LENGTH_SIZE];
    store_u16(length, (uint16_t)query.size);
    const struct bytes pieces[] = {{length, sizeof length}, query};
    call->quic_stream->context = call;
    quic_send(connection->quic, call->quic_stream, pieces, COUNT_OF(pieces), true);
    return true;
}

static void free_connection(struct client_connection *connection)
{
    struct path_state state;
    quic_inspect(connection->quic, &state);
    if (connection->call_count > FEW_STREAMS && quic_is_silent(connection->quic) &&
        state.unheard_ms < DROPPED_WITHIN_MS)
        client_facts(connection->client)->few_streams_until_ms =
            clock_now_ms() + FEW_STREAMS_FOR_MS;
    free(connection);
}

struct client_connection *client_doq_new(const struct client_connection *start_from)
{
    static const struct client_connection_ops ops = {capacity, start, abandon, free_connection};
    static const struct quic_handler handler = {
        on_data,           on_reset,         on_stream_closed, NULL, client_on_more_streams,
        client_on_silence, client_on_closed, DOQ_NO_ERROR,
    };
    struct client_connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = *start_from;
    connection->ops = &ops;
    quic_set_handler(connection->quic, &handler, connection);
    return connection;
}
