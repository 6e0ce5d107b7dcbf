/* Runs one HTTP/1.1 connection of the client, which carries one call at a time. */
#include "common/base/loop/sockets.h"
#include "common/base/loop/timer.h"
#include "common/http/client/connection.h"
#include "common/http/h1.h"
#include "common/http/h1_parser.h"
#include "common/http/liveness.h"

#include <event2/buffer.h>
#include <netinet/tcp.h>
#include <stdlib.h>

struct connection {
    struct client_connection base;
    struct h1_parser *parser;
    bool keeps_alive;
    struct http_call *call;
    struct timer close; /* Running once the connection is of no more use. */
};

static struct connection *connection_of(struct client_connection *base)
{
    return CONTAINER_OF(base, struct connection, base);
}

/* Each parser callback stops the parser if no call waits. */

static bool on_begin(void *context)
{
    return ((struct connection *)context)->call != NULL;
}

static bool on_header(void *context, struct bytes name, struct bytes value)
{
    struct http_call *call = ((struct connection *)context)->call;
    if (call)
        call_note_header(call, name, value);
    return call != NULL;
}

static bool on_head(void *context, const struct h1_head *head)
{
    struct connection *connection = context;
    struct http_call *call = connection->call;
    if (!call)
        return false;
    connection->keeps_alive = head->keeps_alive;
    call->head.status = head->status;
    call->has_head = call->head.status >= HTTP_OK;
    if (call->has_head)
        call->handler->head(call->context, &call->head);
    return true;
}

static bool on_body(void *context, struct bytes piece)
{
    struct http_call *call = ((struct connection *)context)->call;
    if (call)
        call->handler->data(call->context, piece);
    return call != NULL;
}

static void finish_response(struct connection *connection)
{
    struct http_call *call = connection->call;
    if (!call || !call->has_head)
        return;
    if (!connection->keeps_alive)
        timer_fire_soon(&connection->close);
    connection->call = NULL;
    call_end(call, HTTP_COMPLETE, NULL);
}

static void on_readable(struct bufferevent *socket, void *context)
{
    struct connection *connection = context;
    struct evbuffer *input = bufferevent_get_input(socket);
    enum h1_status status;
    while ((status = h1_parser_read(connection->parser, input)) == H1_COMPLETE)
        finish_response(connection);
    if (status != H1_NEEDS_MORE)
        client_connection_closed(&connection->base, "the response is not HTTP");
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct connection *connection = context;
    struct error reason;
    tls_explain(socket, events, &reason);
    if (events & BEV_EVENT_EOF && h1_parser_ends_at_close(connection->parser))
        finish_response(connection);
    client_connection_closed(&connection->base, reason.text);
}

static void on_close(void *context)
{
    struct connection *connection = context;
    client_connection_closed(&connection->base, "the connection cannot be used again");
}

static size_t capacity(struct client_connection *base)
{
    return timer_is_running(&connection_of(base)->close) ? 0 : 1;
}

static bool start(struct client_connection *base, struct http_call *call)
{
    struct call_headers headers;
    call_list_headers(call, true, &headers);
    struct evbuffer *request = evbuffer_new();
    bool is_sent = request &&
                   evbuffer_add_printf(request, "%s %s HTTP/1.1\r\nhost: %s\r\n",
                                       call->order.body.data ? "POST" : "GET", call->order.path,
                                       client_origin(base->client)->authority) > 0 &&
                   h1_write_headers(request, headers.items, CALL_HEADERS) &&
                   evbuffer_add(request, "\r\n", 2) == 0 &&
                   evbuffer_add(request, call->body, call->order.body.size) == 0 &&
                   bufferevent_write_buffer(base->socket, request) == 0;
    if (request)
        evbuffer_free(request);
    connection_of(base)->call = is_sent ? call : NULL;
    return is_sent;
}

static void abandon(struct client_connection *base, struct http_call *call)
{
    (void)call;
    connection_of(base)->call = NULL;
    timer_fire_soon(&connection_of(base)->close);
}

static void free_connection(struct client_connection *base)
{
    timer_stop(&connection_of(base)->close);
    h1_parser_free(connection_of(base)->parser);
    free(connection_of(base));
}

struct client_connection *client_h1_new(const struct client_connection *start_from)
{
    static const struct client_connection_ops ops = {capacity, start, abandon, free_connection};
    static const struct h1_handler handler = {on_begin, NULL, on_header, on_head, on_body};
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection)
        return NULL;
    connection->parser = h1_parser_new(H1_RESPONSES, &handler, connection);
    if (!connection->parser) {
        free(connection);
        return NULL;
    }
    struct bufferevent *socket = start_from->socket;
    connection->base = *start_from;
    connection->base.ops = &ops;
    timer_init(&connection->close, bufferevent_get_base(socket), on_close, connection);
    bufferevent_setcb(socket, on_readable, NULL, on_event, connection);

    /* HTTP/1.1 has no ping, so TCP's acknowledgements are the sign of life. */
    int patience_ms = (int)liveness_patience_ms(start_from->round_trip_us);
    if (socket_set(bufferevent_getfd(socket), IPPROTO_TCP, TCP_USER_TIMEOUT, patience_ms) &&
        bufferevent_enable(socket, EV_READ | EV_WRITE) == 0)
        return &connection->base;
    free_connection(&connection->base);
    return NULL;
}
