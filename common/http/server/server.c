/* Accepts connections, and holds them to their limits of time and memory. */
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "common/http/server/connection.h"
#include "common/http/tls.h"

#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

#define H2_PREFACE_START "PRI "

enum {
    DRAIN_GRACE_MS = 1000
};

static struct server_connection *connection_of(struct list *node)
{
    return CONTAINER_OF(node, struct server_connection, node);
}

static bool is_proxy(const struct http_server *server, const struct address *peer)
{
    return server->settings.trusted_proxies &&
           prefix_list_contains(server->settings.trusted_proxies, peer);
}

bool connection_is_from_proxy(const struct server_connection *connection)
{
    return is_proxy(connection->server, &connection->peer);
}

/* An aborted connection is about to be freed, so its bytes no longer count toward the limit. */
static void mark_aborted(struct server_connection *connection)
{
    if (!connection->is_aborted)
        connection->server->held_bytes -= connection->held_bytes;
    connection->held_bytes = 0;
    connection->is_aborted = true;
}

void connection_close(struct server_connection *connection)
{
    struct http_server *server = connection->server;
    mark_aborted(connection);
    LIST_EACH (node, &connection->streams)
        stream_free(CONTAINER_OF(node, struct http_stream, node));
    if (connection->protocol)
        connection->protocol->release(connection);
    if (connection->client)
        server->settings.on_client_gone(server->settings.context, connection->client);
    timer_stop(&connection->deadline);
    list_remove(&connection->node);
    census_leave(server->settings.census, &connection->seat);
    if (HAVE_QUIC && connection->quic)
        quic_close(connection->quic);
    else
        tls_close(connection->socket);
    free(connection);
}

void connection_abort(struct server_connection *connection, const char *limit)
{
    if (!connection->is_aborted && limit)
        log_info("connection_limited", "client", address_host_text(&connection->peer).text, "limit",
                 limit);
    mark_aborted(connection);
    /* Free the output now: other connections may buffer more before this one is closed. */
    LIST_EACH (node, &connection->streams) {
        struct evbuffer *output = CONTAINER_OF(node, struct http_stream, node)->output;
        evbuffer_drain(output, evbuffer_get_length(output));
    }
    timer_fire_soon(&connection->deadline);
}

static struct server_connection *heavier(struct server_connection *heaviest, struct list *others)
{
    LIST_EACH (node, others) {
        if (connection_of(node)->held_bytes > heaviest->held_bytes)
            heaviest = connection_of(node);
    }
    return heaviest;
}

void connection_account(struct server_connection *connection, size_t before, size_t after)
{
    struct http_server *server = connection->server;
    if (connection->is_aborted)
        return;
    connection->held_bytes += after - before;
    server->held_bytes += after - before;
    if (connection->held_bytes > HTTP_CONNECTION_BYTES_MAX)
        connection_abort(connection, "buffered bytes");
    else if (server->held_bytes > server->settings.max_held_bytes)
        connection_abort(heavier(connection, &server->connections), "buffered bytes in all");
}

static void drain(struct server_connection *connection)
{
    if (!connection->protocol) {
        connection_abort(connection, NULL);
    } else if (!connection->is_draining && !connection->is_aborted) {
        connection->is_draining = true;
        connection->protocol->drain(connection);
        timer_start(&connection->deadline, DRAIN_GRACE_MS);
    }
}

/* An authenticated connection stays open while it has streams, which have deadlines of their
 * own. */
static void on_deadline(void *context)
{
    struct server_connection *connection = context;
    if (connection->is_aborted)
        connection_close(connection);
    else if (connection->is_authenticated && !list_is_empty(&connection->streams))
        return;
    else if (connection->is_draining)
        connection_abort(connection, NULL);
    else
        drain(connection);
}

void connection_became_idle(struct server_connection *connection)
{
    seat_note_idle(&connection->seat, clock_now_ms());
    if (connection->is_authenticated && !connection->is_aborted)
        timer_start(&connection->deadline, connection->is_draining
                                               ? DRAIN_GRACE_MS
                                               : connection->settings->idle_timeout_ms);
}

void connection_mark_authenticated(struct server_connection *connection)
{
    if (!connection->is_authenticated &&
        !census_promote(connection->settings->census, &connection->seat))
        connection_abort(connection, NULL);
    connection->is_authenticated = true;
}

/* The first bytes tell the HTTP version, with or without TLS. */
static void on_first_bytes(struct bufferevent *socket, void *context)
{
    struct server_connection *connection = context;
    char start[sizeof H2_PREFACE_START - 1];
    if (evbuffer_copyout(bufferevent_get_input(socket), start, sizeof start) != sizeof start)
        return;
    bool is_h2 = memcmp(start, H2_PREFACE_START, sizeof start) == 0;
    if (!(is_h2 ? server_h2_start(connection) : server_h1_start(connection)))
        connection_close(connection);
}

static void on_early_event(struct bufferevent *socket, short events, void *context)
{
    struct server_connection *connection = context;
    if (events == BEV_EVENT_CONNECTED) {
        /* Some clients wait for our SETTINGS before they say anything. */
        if (tls_chose_http2(socket) && !server_h2_start(connection))
            connection_close(connection);
        return;
    }
    struct error reason;
    tls_explain(socket, events, &reason);
    log_debug("handshake_failed", "client", address_host_text(&connection->peer).text, "reason",
              reason.text);
    connection_close(connection);
}

void connection_enter(struct http_server *server, struct server_connection *connection,
                      struct seat_holder holder, const struct address *peer)
{
    connection->server = server;
    connection->settings = &server->settings;
    connection->peer = *peer;
    list_init(&connection->streams);
    list_append(&server->connections, &connection->node);
    census_enter(server->settings.census, &connection->seat, holder, peer, is_proxy(server, peer));
    timer_init(&connection->deadline, server->base, on_deadline, connection);
    timer_start(&connection->deadline, server->settings.request_timeout_ms);
}

void http_server_adopt(struct http_server *server, int fd, const struct address *peer, SSL_CTX *tls)
{
    struct server_connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        close(fd);
        return;
    }
    socket_watch_peer(fd);
    connection->socket = tls ? tls_server_socket(server->base, tls, TLS_HTTP_PROTOCOLS, fd)
                             : plain_socket(server->base, fd);
    if (!connection->socket) {
        free(connection);
        return;
    }
    connection->announces_http3 = tls && server->announces_http3 && !is_proxy(server, peer);
    connection_enter(server, connection, (struct seat_holder){fd, NULL}, peer);
    bufferevent_setcb(connection->socket, on_first_bytes, NULL, on_early_event, connection);
    if (bufferevent_enable(connection->socket, EV_READ | EV_WRITE) != 0)
        connection_close(connection);
}

SSL_CTX *http_server_tls(struct http_server *server)
{
    if (server->settings.on_accepted)
        server->settings.on_accepted(server->settings.context);
    return server->tls;
}

static void on_accept(void *context, int fd, const struct address *peer)
{
    const struct server_listener *listener = context;
    struct http_server *server = listener->server;
    SSL_CTX *tls = http_server_tls(server);
    http_server_adopt(server, fd, peer, listener->is_secure ? tls : NULL);
}

struct http_server *http_server_new(struct event_base *base,
                                    const struct http_server_settings *settings)
{
    struct http_server *server = calloc(1, sizeof *server);
    if (!server)
        return NULL;
    server->base = base;
    server->settings = *settings;
    list_init(&server->connections);
    return server;
}

static void stop_listening(struct http_server *server)
{
    while (server->listener_count > 0)
        acceptor_free(server->listeners[--server->listener_count].acceptor);
}

void http_server_free(struct http_server *server)
{
    if (!server)
        return;
    stop_listening(server);
    LIST_EACH (node, &server->connections)
        connection_close(connection_of(node));
    mailbox_free(server->displaced);
    SSL_CTX_free(server->tls);
    free(server);
}

bool http_server_set_tls(struct http_server *server, SSL_CTX *context)
{
    if (SSL_CTX_up_ref(context) != 1)
        return false;
    SSL_CTX_free(server->tls);
    server->tls = context;
    return true;
}

bool http_server_listen(struct http_server *server, const struct address *address, bool is_secure,
                        bool shared, struct error *error)
{
    if (server->listener_count == ADDRESS_LIST_MAX)
        return FAIL(error, "cannot listen on more than %d addresses", ADDRESS_LIST_MAX);
    struct server_listener *listener = &server->listeners[server->listener_count];
    *listener = (struct server_listener){.server = server, .is_secure = is_secure};
    listener->acceptor = acceptor_new(server->base, address, shared, on_accept, listener, error);
    server->listener_count += listener->acceptor != NULL;
    return listener->acceptor != NULL;
}

void http_server_announce_http3(struct http_server *server, bool announces)
{
    server->announces_http3 = announces;
}

void http_server_drain(struct http_server *server)
{
    stop_listening(server);
    LIST_EACH (node, &server->connections)
        drain(connection_of(node));
}
