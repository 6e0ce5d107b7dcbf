/* A whole connection to the HTTP/1 or HTTP/2 server, over a socket pair. No body passes its limit,
 * and each request that a handler takes ends exactly once. */
#include "common/base/loop/sockets.h"
#include "common/http/server/connection.h"
#include "tests/fuzz/fuzz.h"

enum {
    BODY_MAX = 64
};

static size_t open_requests;

static void on_gone(void *context)
{
    (void)context;
    require(open_requests-- > 0);
}

static void on_body(void *context, struct bytes body)
{
    require(body.size <= BODY_MAX && open_requests-- > 0);
    http_stream_begin(context, &(struct http_response){.status = HTTP_OK});
    http_stream_send(context, body);
    http_stream_end(context);
}

static void on_request(void *context, struct http_stream *stream)
{
    static const struct http_stream_handler handler = {on_body, on_gone};
    (void)context;
    open_requests++;
    http_stream_accept(stream, BODY_MAX, &handler, stream);
}

static void on_aborted(void *connection)
{
    connection_close(connection);
}

/* Returns the client's end. The server has no way to adopt a socket, so this does what it does on
 * accepting one, and keeps the connection in `connections`. */
static int open_connection(struct http_server *server, const struct http_server_settings *settings,
                           struct list *connections, bool is_h2)
{
    int ends[2];
    struct server_connection *connection = calloc(1, sizeof *connection);
    require(connection && socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    connection->server = server;
    connection->settings = settings;
    connection->socket = plain_socket(shared_loop(), ends[0]);
    require(address_parse("192.0.2.1", 1, &connection->peer, &(struct error){""}));
    census_enter(settings->census, &connection->seat, (struct seat_holder){ends[0], NULL},
                 &connection->peer, false);
    list_init(&connection->streams);
    list_append(connections, &connection->node);
    timer_init(&connection->deadline, shared_loop(), on_aborted, connection);
    require(connection->socket && bufferevent_enable(connection->socket, EV_READ | EV_WRITE) == 0);
    require(is_h2 ? server_h2_start(connection) : server_h1_start(connection));
    return ends[1];
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct http_server_settings settings = {
        .census = census_new(1, 1),
        .request_timeout_ms = 60000,
        .idle_timeout_ms = 60000,
        .max_held_bytes = 100000,
        .on_request = on_request,
    };
    struct http_server *server = http_server_new(shared_loop(), &settings);
    require(settings.census && server);
    struct list connections;
    list_init(&connections);
    bool is_h2 = size >= 4 && memcmp(data, "PRI ", 4) == 0;
    int client = open_connection(server, &settings, &connections, is_h2);
    size_t piece_size = 1 + size / 3;
    for (size_t at = 0; at < size && !list_is_empty(&connections); at += piece_size) {
        require(send(client, data + at, MIN(piece_size, size - at), MSG_NOSIGNAL) > 0);
        run_ready_callbacks();
    }
    if (!list_is_empty(&connections))
        connection_close(CONTAINER_OF(connections.next, struct server_connection, node));
    run_ready_callbacks(); /* libevent frees a socket in its next turn. */
    require(open_requests == 0 && census_total(settings.census) == 0);
    close(client);
    http_server_free(server);
    census_free(settings.census);
    return 0;
}
