/* Takes one attempt through its phases: TCP, a proxy's tunnel and TLS, or else QUIC. */
#include "common/http/dial/attempt.h"

#include "common/base/clock.h"
#include "common/base/loop/sockets.h"
#include "common/http/quic/client.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

void attempt_abandon(struct attempt *attempt)
{
    free(attempt->tunnel);
    attempt->tunnel = NULL;
    if (attempt->connecting) {
        event_free(attempt->connecting);
        close(attempt->fd);
    }
    if (attempt->handshake) {
        socket_reset_on_close(attempt->fd); /* Or the kernel would resend its hello for minutes. */
        bufferevent_free(attempt->handshake);
    }
    if (HAVE_QUIC && attempt->quic)
        quic_close(attempt->quic);
    attempt->connecting = NULL;
    attempt->handshake = NULL;
    attempt->quic = NULL;
}

static void on_handshake_event(struct bufferevent *socket, short events, void *context)
{
    if (events == BEV_EVENT_CONNECTED) {
        attempt_won(context, socket, NULL);
        return;
    }
    struct error reason;
    bool is_by_tls = tls_explain(socket, events, &reason);
    if (!is_by_tls)
        error_prefix(&reason, "the TLS handshake was cut off");
    attempt_failed(context, is_by_tls ? DIAL_HANDSHAKE_REFUSED : DIAL_HANDSHAKE_CUT, reason.text);
}

/* Gives the connected descriptor to a buffered socket. */
static struct bufferevent *wrap(struct attempt *attempt)
{
    const struct dial_way *way = attempt->way;
    socket_watch_peer(attempt->fd);
    struct bufferevent *socket = way->tls->context
                                     ? tls_client_socket(way->base, way->tls, attempt->fd)
                                     : plain_socket(way->base, attempt->fd);
    event_free(attempt->connecting);
    attempt->connecting = NULL;
    return socket;
}

static void reach_server(struct attempt *attempt)
{
    struct bufferevent *socket = wrap(attempt);
    if (!socket) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
    } else if (attempt->way->tls->context) {
        attempt_hangs(attempt, DIAL_HANDSHAKE_HANGS, "TCP connects, but the TLS handshake hangs");
        attempt->handshake = socket;
        attempt->phase_started_us = clock_now_us();
        bufferevent_setcb(socket, NULL, NULL, on_handshake_event, attempt);
    } else {
        attempt_won(attempt, socket, NULL);
    }
}

static void on_proxy_reply(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct attempt *attempt = context;
    struct error reason;
    enum tunnel_progress progress = tunnel_advance(attempt->tunnel, fd, &reason);
    if (progress == TUNNEL_FAILED) {
        attempt_failed(attempt, DIAL_NO_TUNNEL, reason.text);
    } else if (progress == TUNNEL_IS_OPEN) {
        free(attempt->tunnel);
        attempt->tunnel = NULL;
        reach_server(attempt);
    } else if (event_add(attempt->connecting, NULL) != 0) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
    }
}

static void ask_proxy(struct attempt *attempt)
{
    const struct dial_way *way = attempt->way;
    const struct dial_tunnel *tunnel = &way->tunnel;
    if (!(attempt->tunnel = calloc(1, sizeof *attempt->tunnel)) ||
        event_assign(attempt->connecting, way->base, attempt->fd, EV_READ, on_proxy_reply,
                     attempt) != 0) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
        return;
    }
    attempt->tunnel->settings = tunnel->settings;
    attempt->tunnel->target = (struct tunnel_target){
        tunnel->addresses->count > 0 ? &tunnel->addresses->items[attempt->target] : NULL,
        tunnel->host, tunnel->port};
    attempt_hangs(attempt, DIAL_NO_TUNNEL, "hangs, or gets no answer from the server");
    on_proxy_reply(attempt->fd, 0, attempt);
}

static void on_connected(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct attempt *attempt = context;
    int cause = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause}) != 0)
        cause = errno;
    if (cause != 0)
        attempt_failed(attempt, DIAL_REFUSED, strerror(cause));
    else if (attempt->way->tunnel.settings)
        ask_proxy(attempt);
    else
        reach_server(attempt);
}

static void start_tcp(struct attempt *attempt)
{
    const struct address *address = &attempt->address;
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    attempt->fd = fd;
    if (fd >= 0 && socket_bind_interface(fd, attempt->way->interface) &&
        socket_set_interactive(fd) &&
        (!attempt->way->has_small_segments || socket_use_small_segments(fd)) &&
        (socket_connect(fd, address) == 0 || errno == EINPROGRESS))
        attempt->connecting = event_new(attempt->way->base, fd, EV_WRITE, on_connected, attempt);
    if (attempt->connecting && event_add(attempt->connecting, NULL) == 0)
        return;

    int cause = errno;
    if (!attempt->connecting && fd >= 0)
        close(fd);
    attempt_failed(attempt, DIAL_REFUSED, strerror(cause));
}

static void on_quic_handshake(void *context, enum quic_handshake result, const char *reason)
{
    static const enum dial_trouble troubles[] = {
        [QUIC_UNANSWERED] = DIAL_UNANSWERED,
        [QUIC_UNREACHABLE] = DIAL_REFUSED,
        [QUIC_REFUSED] = DIAL_HANDSHAKE_REFUSED,
    };
    struct attempt *attempt = context;
    if (result == QUIC_CONNECTED)
        attempt_won(attempt, NULL, attempt->quic);
    else
        attempt_failed(attempt, troubles[result], reason);
}

static void start_quic(struct attempt *attempt)
{
    const struct dial_way *way = attempt->way;
    struct quic_target target = {attempt->address, way->interface, way->tls, way->quic_protocol,
                                 way->facts.losses};
    struct error reason;
    attempt->quic = quic_connect(way->base, &target, on_quic_handshake, attempt, &reason);
    if (!attempt->quic)
        attempt_failed(attempt, DIAL_REFUSED, reason.text);
}

void attempt_start(struct attempt *attempt)
{
    attempt->phase_started_us = clock_now_us();
    if (HAVE_QUIC && attempt->way->quic_protocol)
        start_quic(attempt);
    else
        start_tcp(attempt);
}
