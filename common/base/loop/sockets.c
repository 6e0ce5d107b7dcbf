/* Binds sockets and accepts connections. */
#include "common/base/loop/sockets.h"

#include "common/base/log.h"
#include "common/base/loop/timer.h"

#include <errno.h>
#include <event2/listener.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKLOG = 1024,
    PAUSE_MS = 100
};

struct acceptor {
    struct evconnlistener *listener;
    struct timer pause;
    accept_callback *callback;
    void *context;
};

bool socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

struct bufferevent *plain_socket(struct event_base *base, int fd)
{
    struct bufferevent *socket = bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE);
    if (!socket)
        close(fd);
    return socket;
}

bool socket_set_reading(struct bufferevent *socket, bool reads)
{
    if (reads == ((bufferevent_get_enabled(socket) & EV_READ) != 0))
        return true;
    return (reads ? bufferevent_enable : bufferevent_disable)(socket, EV_READ) == 0;
}

static const char *advice_for(int cause, const struct address *address)
{
    if (cause == EADDRINUSE && address_port(address) == 53)
        return "; another DNS server has it (`ss -lnup` names it). For systemd-resolved set "
               "DNSStubListener=no, for dnsmasq port=0, or choose another --listen";
    if (cause == EADDRINUSE)
        return "; stop the program that has it (`ss -lntup` names it), or choose another address";
    if (cause == EACCES)
        return "; a port below 1024 needs root or CAP_NET_BIND_SERVICE";
    if (cause == EADDRNOTAVAIL)
        return "; no interface of this machine has that address";
    return "";
}

/* Accepted connections inherit TCP_NODELAY. */
static bool configure(int fd, int family, int type, bool shared)
{
    return (family != AF_INET6 || socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           (!shared || socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1)) &&
           (type != SOCK_STREAM || (socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
                                    socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1)));
}

int listen_socket(const struct address *address, int type, bool shared, struct error *error)
{
    int fd = socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && configure(fd, address->any.sa_family, type, shared) &&
        bind(fd, &address->any, address_size(address)) == 0)
        return fd;

    int cause = errno;
    error_format(error, "cannot listen on %s (%s): %s%s", address_text(address).text,
                 type == SOCK_STREAM ? "TCP" : "UDP", strerror(cause), advice_for(cause, address));
    if (fd >= 0)
        close(fd);
    return -1;
}

bool listen_check_free(const struct address *address, int type, struct error *error)
{
    int fd = listen_socket(address, type, false, error);
    if (fd >= 0)
        close(fd);
    return fd >= 0;
}

/* Tested by binding to it, which works only for an address of this machine. */
bool address_is_of_this_machine(const struct address *address)
{
    struct address any_port;
    struct error ignored;
    address_from_bytes(address_bytes(address), 0, &any_port);
    return listen_check_free(&any_port, SOCK_DGRAM, &ignored);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *from,
                      int size, void *context)
{
    (void)listener;
    struct acceptor *acceptor = context;
    struct address peer = {0};
    memcpy(&peer, from, MIN((size_t)size, sizeof peer));
    acceptor->callback(acceptor->context, fd, &peer);
}

static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct acceptor *acceptor = context;
    log_warn("accept_failed", "reason", strerror(errno));
    if (evconnlistener_disable(listener) == 0)
        timer_start(&acceptor->pause, PAUSE_MS);
}

static void on_pause_over(void *context)
{
    struct acceptor *acceptor = context;
    if (evconnlistener_enable(acceptor->listener) != 0)
        timer_start(&acceptor->pause, PAUSE_MS);
}

struct acceptor *acceptor_new(struct event_base *base, int fd, accept_callback *callback,
                              void *context, struct error *error)
{
    if (fd < 0)
        return NULL;
    struct acceptor *acceptor = calloc(1, sizeof *acceptor);
    if (acceptor)
        acceptor->listener = evconnlistener_new(
            base, on_accept, acceptor, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, BACKLOG, fd);
    if (!acceptor || !acceptor->listener) {
        error_format(error, "cannot accept connections: %s", strerror(errno));
        close(fd);
        free(acceptor);
        return NULL;
    }
    acceptor->callback = callback;
    acceptor->context = context;
    timer_init(&acceptor->pause, base, on_pause_over, acceptor);
    evconnlistener_set_error_cb(acceptor->listener, on_accept_error);
    return acceptor;
}

void acceptor_free(struct acceptor *acceptor)
{
    if (!acceptor)
        return;
    timer_stop(&acceptor->pause);
    evconnlistener_free(acceptor->listener);
    free(acceptor);
}
