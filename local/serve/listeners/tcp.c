/* Reads queries from TCP and TLS connections, writes the replies, and limits what clients hold. */
#include "local/serve/listeners/tcp.h"

#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "common/dns/tcp.h"
#include "common/http/tls.h"
#include "local/names/discovery.h"

#include <stdlib.h>
#include <unistd.h>

/* A connection is not read while this many of its queries wait for an answer, or this many bytes of
 * its replies are unsent. */
enum {
    DEFERRED_MAX = 64,
    UNSENT_MAX = 32 * 1024
};

struct tcp_server {
    struct event_base *base;
    struct pipeline *pipeline;
    struct connection_limits limits;
    struct acceptor *acceptors[ADDRESS_LIST_MAX];
    size_t acceptor_count;
    struct list connections; /* Longest idle first. */
    size_t connection_count;
    /* The connections that have unsent replies. The first is the one whose client has gone longest
     * without reading. */
    struct list laggards;
    size_t unsent_bytes;
    uint8_t reply[DNS_MESSAGE_MAX];
};

struct connection {
    struct list node;
    struct list laggard_node;
    struct tcp_server *server;
    struct client client;
    struct bufferevent *socket; /* NULL once it is closed, while replies are still deferred. */
    struct timer idle;
    size_t deferred;
    bool peer_has_closed;
};

static struct connection *connection_of(struct list *node)
{
    return CONTAINER_OF(node, struct connection, node);
}

static void on_output_change(struct evbuffer *output, const struct evbuffer_cb_info *change,
                             void *context)
{
    struct connection *connection = context;
    connection->server->unsent_bytes += change->n_added - change->n_deleted;
    if (change->n_deleted == 0 && change->orig_size > 0)
        return;
    list_remove(&connection->laggard_node);
    if (evbuffer_get_length(output) > 0)
        list_append(&connection->server->laggards, &connection->laggard_node);
}

static void give_up_output(struct connection *connection)
{
    struct evbuffer *output = bufferevent_get_output(connection->socket);
    evbuffer_remove_cb(output, on_output_change, connection);
    list_remove(&connection->laggard_node);
    connection->server->unsent_bytes -= evbuffer_get_length(output);
    if (evbuffer_get_length(output) > 0)
        socket_reset_on_close(bufferevent_getfd(connection->socket));
}

static void close_connection(struct connection *connection)
{
    if (connection->socket) {
        give_up_output(connection);
        tls_close(connection->socket);
        connection->socket = NULL;
        timer_stop(&connection->idle);
        list_remove(&connection->node);
        connection->server->connection_count--;
    }
    if (connection->deferred == 0)
        free(connection);
}

/* Closes connections whose clients do not read, until the unsent replies fit the budget. It may
 * free any connection, even the caller's. However small this server's budget is, there is room for
 * two of the largest replies, so that one large reply does not get its client cut off. */
static void keep_to_budget(struct tcp_server *server)
{
    while (server->unsent_bytes > MAX(server->limits.unread_bytes, 2 * (size_t)DNS_MESSAGE_MAX)) {
        struct connection *connection =
            CONTAINER_OF(list_shift(&server->laggards), struct connection, laggard_node);
        log_info("connection_limited", "client", address_host_text(&connection->client.peer).text,
                 "limit", "unread replies");
        close_connection(connection);
    }
}

/* Only whole queries and replies count as activity, so that a client cannot keep a connection open
 * by sending a byte at a time. */
static void note_activity(struct connection *connection)
{
    list_remove(&connection->node);
    list_append(&connection->server->connections, &connection->node);
    timer_start(&connection->idle, connection->server->limits.idle_ms);
}

static void on_idle(void *context)
{
    struct connection *connection = context;
    if (connection->deferred == 0)
        close_connection(connection);
}

static bool has_caught_up(const struct connection *connection)
{
    return connection->deferred < DEFERRED_MAX &&
           evbuffer_get_length(bufferevent_get_output(connection->socket)) < UNSENT_MAX;
}

static bool serve_query(struct connection *connection, struct bytes query, struct moment moment)
{
    struct tcp_server *server = connection->server;
    size_t size =
        pipeline_serve(server->pipeline, &connection->client, query, moment, server->reply);
    if (size == REPLY_NONE)
        return true;
    note_activity(connection);
    connection->deferred += size == REPLY_DEFERRED;
    return size == REPLY_DEFERRED || dns_tcp_write(bufferevent_get_output(connection->socket),
                                                   (struct bytes){server->reply, size});
}

static void on_traffic(struct bufferevent *socket, void *context)
{
    struct connection *connection = context;
    struct tcp_server *server = connection->server;
    struct evbuffer *input = bufferevent_get_input(socket);
    struct moment moment = clock_moment();
    bool is_sound = true;
    struct bytes query;
    while (is_sound && has_caught_up(connection) && dns_tcp_peek(input, &query)) {
        is_sound = serve_query(connection, query, moment);
        dns_tcp_drop(input, query);
    }
    bool is_done = connection->peer_has_closed && connection->deferred == 0 &&
                   evbuffer_get_length(bufferevent_get_output(socket)) == 0;
    if (!is_sound || is_done ||
        !socket_set_reading(socket, !connection->peer_has_closed && has_caught_up(connection)))
        close_connection(connection);
    keep_to_budget(server);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct connection *connection = context;
    if (events == BEV_EVENT_CONNECTED)
        return;
    if (connection->client.is_encrypted && events & BEV_EVENT_ERROR) {
        struct error reason;
        tls_explain(socket, events, &reason);
        log_debug("tls_client_failed", "client", address_host_text(&connection->client.peer).text,
                  "reason", reason.text);
    }
    connection->peer_has_closed = true;
    if (events == (BEV_EVENT_EOF | BEV_EVENT_READING))
        on_traffic(socket, connection);
    else
        close_connection(connection);
}

/* If reading was paused, on_traffic() resumes it once this reply has been written. */
static void deliver(const struct client *client, struct bytes reply)
{
    struct connection *connection = client->listener;
    struct tcp_server *server = connection->server;
    connection->deferred--;
    if (connection->socket && dns_tcp_write(bufferevent_get_output(connection->socket), reply))
        note_activity(connection);
    else
        close_connection(connection);
    keep_to_budget(server);
}

static bool has_its_share(struct tcp_server *server, const struct address *peer)
{
    if (server->limits.per_client == server->limits.in_all)
        return false;
    size_t count = 0;
    LIST_EACH (node, &server->connections)
        count += address_same_host(&connection_of(node)->client.peer, peer);
    return count >= server->limits.per_client;
}

/* If there is no room for another connection, closes the one that has been idle longest (RFC 7766
 * section 6.2.3) and waits for no answer. A client that is at its `per_client` limit can displace
 * only its own connections. */
static bool make_room(struct tcp_server *server, const struct address *peer)
{
    bool is_at_share = has_its_share(server, peer);
    if (!is_at_share && server->connection_count < server->limits.in_all)
        return true;
    LIST_EACH (node, &server->connections) {
        struct connection *connection = connection_of(node);
        if (connection->deferred == 0 &&
            (!is_at_share || address_same_host(&connection->client.peer, peer))) {
            close_connection(connection);
            return true;
        }
    }
    log_warn("too_many_tcp_clients", "advice", "see --max-tcp-clients");
    return false;
}

void tcp_server_adopt(struct tcp_server *server, int fd, const struct address *peer, SSL_CTX *tls)
{
    struct connection *connection = make_room(server, peer) ? calloc(1, sizeof *connection) : NULL;
    if (!connection) {
        close(fd);
        return;
    }
    socket_queue_little(fd);
    connection->socket = tls ? tls_server_socket(server->base, tls, DOT_PROTOCOL, fd)
                             : plain_socket(server->base, fd);
    if (!connection->socket) {
        free(connection);
        return;
    }
    connection->server = server;
    connection->client = (struct client){.deliver = deliver,
                                         .listener = connection,
                                         .is_stream = true,
                                         .is_encrypted = tls != NULL,
                                         .peer = *peer};
    struct address own = {0};
    if (getsockname(fd, &own.any, &(socklen_t){sizeof own.v6}) == 0)
        client_set_asked(&connection->client, &own);
    server->connection_count++;
    list_init(&connection->node);
    list_init(&connection->laggard_node);
    timer_init(&connection->idle, server->base, on_idle, connection);
    note_activity(connection);
    bufferevent_setcb(connection->socket, on_traffic, on_traffic, on_event, connection);
    if (!evbuffer_add_cb(bufferevent_get_output(connection->socket), on_output_change,
                         connection) ||
        !socket_set_reading(connection->socket, true))
        close_connection(connection);
}

static void on_accept(void *context, int fd, const struct address *peer)
{
    struct tcp_server *server = context;
    if (pipeline_admits(server->pipeline, peer, clock_now_ms()))
        tcp_server_adopt(server, fd, peer, NULL);
    else
        close(fd);
}

struct tcp_server *tcp_server_new(struct event_base *base, struct pipeline *pipeline,
                                  struct connection_limits limits)
{
    struct tcp_server *server = malloc(sizeof *server);
    if (!server)
        return NULL;
    memset(server, 0, offsetof(struct tcp_server, reply));
    server->base = base;
    server->pipeline = pipeline;
    server->limits = limits;
    list_init(&server->connections);
    list_init(&server->laggards);
    return server;
}

bool tcp_server_listen(struct tcp_server *server, const struct address *address, bool shared,
                       struct error *error)
{
    struct acceptor *acceptor =
        acceptor_new(server->base, address, shared, on_accept, server, error);
    if (acceptor)
        server->acceptors[server->acceptor_count++] = acceptor;
    return acceptor != NULL;
}

void tcp_server_free(struct tcp_server *server)
{
    if (!server)
        return;
    for (size_t i = 0; i < server->acceptor_count; i++)
        acceptor_free(server->acceptors[i]);
    LIST_EACH (node, &server->connections)
        close_connection(connection_of(node));
    free(server);
}
