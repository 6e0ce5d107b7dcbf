/* Takes QUIC connections into the server, and has what HTTP/3 and DoQ share there. */
#include "common/http/server/connection.h"

#include <stdlib.h>

/* This much of the memory that QUIC takes for a connection is not held against it. The libraries
 * keep what a burst of requests has needed, and a home must not be closed for that. */
enum {
    NEWCOMER_FREE_BYTES = 64 * 1024,
    MEMBER_FREE_BYTES = 512 * 1024,
};

static void close_displaced(void *context, struct list *items)
{
    (void)items;
    struct http_server *server = context;
    LIST_EACH (node, &server->connections) {
        struct server_connection *connection = CONTAINER_OF(node, struct server_connection, node);
        if (connection->quic && census_has_displaced(server->settings.census, &connection->seat))
            connection_abort(connection, NULL);
    }
}

void http_server_adopt_quic(struct http_server *server, struct quic *quic)
{
    if (!server->displaced)
        server->displaced = mailbox_new(server->base, close_displaced, server);
    struct server_connection *connection = server->displaced ? calloc(1, sizeof *connection) : NULL;
    if (!connection) {
        quic_close(quic);
        return;
    }
    connection->quic = quic;
    connection_enter(server, connection, (struct seat_holder){-1, server->displaced},
                     quic_peer(quic));
    if (quic_speaks(quic, QUIC_DNS))
        server_doq_start(connection);
    else if (!server_h3_start(connection))
        connection_close(connection);
}

struct http_stream *quic_server_stream_new(struct server_connection *connection,
                                           struct quic_stream *carrier)
{
    connection->peer = *quic_peer(connection->quic);
    struct http_stream *stream = carrier->context = stream_new(connection);
    if (stream)
        stream->carrier = carrier;
    return stream;
}

void quic_server_account(struct server_connection *connection)
{
    size_t free_bytes = connection->is_authenticated ? MEMBER_FREE_BYTES : NEWCOMER_FREE_BYTES;
    size_t before = connection->quic_bytes;
    connection->quic_bytes = MAX(*quic_held_bytes(connection->quic), free_bytes) - free_bytes;
    if (connection->quic_bytes != before)
        connection_account(connection, before, connection->quic_bytes);
}

void quic_server_on_closed(void *connection, const char *reason)
{
    (void)reason;
    connection_close(connection);
}

/* The port is the one that the client has asked for, which a container or a NAT may map to ours. */
void quic_server_announce(const struct http_stream *stream, struct http_response *response,
                          char value[HTTP_ALT_SVC_CAPACITY])
{
    const struct server_connection *connection = stream->connection;
    if (!connection->announces_http3 ||
        (connection->settings->is_hidden && !stream->is_authenticated) ||
        !http_alt_svc_of(stream->request.host, value))
        return;
    for (size_t i = 0; i < HTTP_HEADERS_MAX; i++) {
        if (!response->headers[i].name) {
            response->headers[i] = (struct http_header){"alt-svc", value};
            return;
        }
    }
}
