/* Owns a client's connection and its socket.
 *
 * The socket is not connected, so the kernel chooses the source address for each packet anew. When
 * the router's address changes, the server sees what it would see of a NAT, and follows. */
#include "common/base/clock.h"
#include "common/base/loop/sockets.h"
#include "common/http/quic/connection.h"
#include "common/http/quic/datagrams.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <stdalign.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* Everything is consumed as it arrives, so these bound only what has come out of order. */
    WINDOW_BYTES = 1024 * 1024,
    STREAM_WINDOW_BYTES = 256 * 1024,
    ERRORS_PER_TURN_MAX = 16,
};

struct client {
    struct quic quic;
    int fd;
    struct event *readable;
    struct address server;
    struct address own; /* A wildcard, which ngtcp2 only compares with itself. */
    quic_handshake_callback *done;
    void *context;
};

static struct client *client_of(struct quic *quic)
{
    return CONTAINER_OF(quic, struct client, quic);
}

static ngtcp2_path path_of(struct client *client)
{
    socklen_t size = address_size(&client->server);
    return (ngtcp2_path){{&client->own.any, size}, {&client->server.any, size}, NULL};
}

/* A route may be back in a moment, so only a closed port ends a connection that has worked. */
static void note_error(struct client *client, int cause)
{
    bool is_passing = cause == EAGAIN || cause == ENOBUFS || cause == EINTR;
    if (cause == ECONNREFUSED || (!client->quic.handler && !is_passing))
        quic_drop(&client->quic, QUIC_UNREACHABLE, strerror(cause));
}

/* An ICMP error makes one send fail too. read_errors() checks whom that error was about. */
static void send_datagram(struct quic *quic, const ngtcp2_path *path, struct bytes datagram)
{
    (void)path;
    struct client *client = client_of(quic);
    if (!datagram_send(client->fd, &client->server.any, NULL, datagram) && errno != ECONNREFUSED)
        note_error(client, errno);
}

static void read_errors(struct client *client)
{
    for (int i = 0; i < ERRORS_PER_TURN_MAX; i++) {
        struct address target = {0};
        struct sock_extended_err error;
        alignas(struct cmsghdr) uint8_t room[CMSG_SPACE(sizeof error + sizeof target.v6)];
        struct msghdr header = {.msg_name = &target,
                                .msg_namelen = sizeof target.v6,
                                .msg_control = room,
                                .msg_controllen = sizeof room};
        if (recvmsg(client->fd, &header, MSG_ERRQUEUE) < 0)
            return;
        const struct cmsghdr *control = CMSG_FIRSTHDR(&header);
        if (!control || !address_equal(&target, &client->server))
            continue;
        memcpy(&error, CMSG_DATA(control), sizeof error);
        note_error(client, (int)error.ee_errno);
    }
}

static void take_datagram(void *context, const struct datagram *datagram)
{
    struct client *client = context;
    ngtcp2_path path = path_of(client);
    if (address_equal(&datagram->remote, &client->server))
        quic_receive(&client->quic, &path, datagram->bytes);
}

/* A connection that was closed by one of its callbacks must not outlive whoever closed it. */
static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct client *client = context;
    if (!datagrams_read(fd, take_datagram, client))
        read_errors(client);
    if (client->quic.is_closed)
        quic_report_end(&client->quic);
}

static void on_handshake_ended(struct quic *quic, enum quic_handshake result, const char *reason)
{
    client_of(quic)->done(client_of(quic)->context, result, reason);
}

static void free_client(struct quic *quic)
{
    struct client *client = client_of(quic);
    if (client->readable)
        event_free(client->readable);
    if (client->fd >= 0)
        close(client->fd);
    free(client);
}

static bool open_socket(struct client *client, struct event_base *base,
                        const struct quic_target *target)
{
    sa_family_t family = target->address.any.sa_family;
    client->own.any.sa_family = family;
    client->fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (client->fd < 0 || !address_with_index(&target->address, &client->server))
        return false;
    memset(client->server.interface, 0, sizeof client->server.interface);
    return socket_bind_interface(client->fd, target->interface) &&
           datagrams_prepare(client->fd, family, false) &&
           (family == AF_INET ? socket_set(client->fd, IPPROTO_IP, IP_RECVERR, 1)
                              : socket_set(client->fd, IPPROTO_IPV6, IPV6_RECVERR, 1)) &&
           (client->readable =
                event_new(base, client->fd, EV_READ | EV_PERSIST, on_readable, client)) &&
           event_add(client->readable, NULL) == 0;
}

static int on_new_cid(ngtcp2_conn *conn, ngtcp2_cid *cid, uint8_t *token, size_t size,
                      void *context)
{
    (void)conn, (void)context;
    cid->datalen = size;
    return quic_draw(cid->data, size) && quic_draw(token, NGTCP2_STATELESS_RESET_TOKENLEN)
               ? 0
               : NGTCP2_ERR_CALLBACK_FAILURE;
}

/* The socket tells whose a packet is, so we need no connection ID, and each of the server's packets
 * is shorter for that. */
static bool start(struct client *client, struct quic_setup *setup)
{
    struct quic *quic = &client->quic;
    setup->callbacks.client_initial = ngtcp2_crypto_client_initial_cb;
    setup->callbacks.recv_retry = ngtcp2_crypto_recv_retry_cb;
    setup->callbacks.get_new_connection_id = on_new_cid;
    setup->params.initial_max_data = WINDOW_BYTES;
    setup->params.initial_max_stream_data_bidi_local = STREAM_WINDOW_BYTES;
    setup->params.initial_max_stream_data_uni = STREAM_WINDOW_BYTES;
    ngtcp2_cid server_id = {.datalen = CID_SIZE};
    ngtcp2_path path = path_of(client);
    return quic_draw(server_id.data, CID_SIZE) &&
           ngtcp2_conn_client_new(&quic->conn, &server_id, &(ngtcp2_cid){0}, &path,
                                  NGTCP2_PROTO_VER_V1, &setup->callbacks, &setup->settings,
                                  &setup->params, &quic->memory, quic) == 0 &&
           quic_begin(quic);
}

struct quic *quic_connect(struct event_base *base, const struct quic_target *target,
                          quic_handshake_callback *done, void *context, struct error *error)
{
    static const struct quic_owner owner = {send_datagram, on_handshake_ended, free_client};
    struct client *client = error_if_null(error, calloc(1, sizeof *client));
    if (!client)
        return NULL;
    client->fd = -1;
    client->done = done;
    client->context = context;
    client->quic.twins.stats = target->losses;
    struct quic_setup setup;
    SSL *ssl = tls_client_new(target->tls, target->protocol);
    int cause = ENOMEM;
    if (quic_init(&client->quic, &owner, base, ssl, target->protocol, &setup)) {
        if (!open_socket(client, base, target))
            cause = errno;
        else if (start(client, &setup))
            return &client->quic;
    }
    error_format(error, "%s", strerror(cause));
    quic_close(&client->quic);
    return NULL;
}
