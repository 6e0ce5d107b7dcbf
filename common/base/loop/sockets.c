/* Binds and connects sockets. */
#include "common/base/loop/sockets.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

/* Linux gives loopback this index in every network namespace. */
enum {
    LOOPBACK_INDEX = 1
};

enum {
    /* With the headers of IPv6 and TCP this makes 1,280 bytes, which every path must carry. Many
     * paths drop larger packets without an ICMP error, and the kernel would resend those for
     * minutes. */
    SEGMENT_BYTES = 1220,
    SMALL_SEGMENT_BYTES = 536, /* RFC 9293 section 3.7.1 */
    KEEPALIVE_IDLE_S = 120,    /* Most NATs keep an idle mapping longer than this. */
    KEEPALIVE_EVERY_S = 15,
    PEER_IS_DEAD_AFTER_MS = 180 * 1000,
    SMALL_SEND_QUEUE_BYTES = 8 * 1024, /* The kernel doubles it, for its own overhead. */
};

bool socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

/* A failure of the first two options is ignored. With linear timeouts, a lost retransmission does
 * not double the next wait. The segment size is announced in the SYN, so it also limits what the
 * peer sends. */
bool socket_set_interactive(int fd)
{
    socket_set(fd, IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS, 1);
    socket_set(fd, IPPROTO_TCP, TCP_MAXSEG, SEGMENT_BYTES);
    return socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
}

bool socket_use_small_segments(int fd)
{
    return socket_set(fd, IPPROTO_TCP, TCP_MAXSEG, SMALL_SEGMENT_BYTES);
}

/* Keepalives detect a peer that died while the connection was idle. The user timeout detects one
 * that died while data was unacknowledged. */
void socket_watch_peer(int fd)
{
    socket_set(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    socket_set(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S);
    socket_set(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_EVERY_S);
    socket_set(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, PEER_IS_DEAD_AFTER_MS);
}

void socket_queue_little(int fd)
{
    socket_set(fd, SOL_SOCKET, SO_SNDBUF, SMALL_SEND_QUEUE_BYTES);
}

void socket_reset_on_close(int fd)
{
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1}, sizeof(struct linger));
}

bool socket_bind_interface(int fd, const char *interface)
{
    return !*interface || setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, interface,
                                     (socklen_t)strlen(interface)) == 0;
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

int socket_connect(int fd, const struct address *address)
{
    struct address indexed;
    if (!address_with_index(address, &indexed))
        return -1;
    return connect(fd, &indexed.any, address_size(&indexed));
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
    if (cause == EINVAL && address_needs_scope(address))
        return "; a link-local address needs its interface, as in [fe80::1%eth0]:53";
    return "";
}

/* IP_FREEBIND, which holds for IPv6 too, lets the socket wait for an address that is not there yet.
 * Accepted connections inherit the options of TCP. */
static bool configure(int fd, const struct address *address, int type, bool shared)
{
    return (address->any.sa_family != AF_INET6 || socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           (address_is_wildcard(address) || socket_set(fd, IPPROTO_IP, IP_FREEBIND, 1)) &&
           (!shared || socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1)) &&
           (type != SOCK_STREAM ||
            (socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1) && socket_set_interactive(fd)));
}

static int open_bound(const struct address *address, int type, bool shared)
{
    int fd = socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || (configure(fd, address, type, shared) &&
                   bind(fd, &address->any, address_size(address)) == 0))
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static void explain(const struct address *address, int type, struct error *error)
{
    int cause = errno;
    error_format(error, "cannot listen on %s (%s): %s%s", address_text(address).text,
                 type == SOCK_STREAM ? "TCP" : "UDP", strerror(cause), advice_for(cause, address));
    errno = cause;
}

int listen_socket(const struct address *address, int type, bool shared, struct error *error)
{
    int fd = open_bound(address, type, shared);
    if (fd < 0)
        explain(address, type, error);
    return fd;
}

/* A link-local address cannot be bound while its interface is missing. Binding fe80:: on loopback
 * instead, which nobody has, still shows whether the port is allowed, and whether some wildcard
 * socket holds it. */
static struct address stand_in_for(const struct address *address)
{
    return (struct address){.v6 = {.sin6_family = AF_INET6,
                                   .sin6_port = address->v6.sin6_port,
                                   .sin6_addr.s6_addr = {0xfe, 0x80},
                                   .sin6_scope_id = LOOPBACK_INDEX}};
}

bool listen_check_free(const struct address *address, int type, struct error *error)
{
    struct address tried;
    int fd = address_with_index(address, &tried) ? open_bound(&tried, type, false) : -1;
    if (fd < 0 && errno == ENODEV) {
        tried = stand_in_for(address);
        fd = open_bound(&tried, type, false);
    }
    if (fd < 0)
        explain(address, type, error);
    else
        close(fd);
    return fd >= 0;
}

/* Tested by a plain bind, which works only for an address of this machine. */
bool address_is_of_this_machine(const struct address *address)
{
    struct address any_port;
    if (!address_with_index(address, &any_port))
        return false;
    if (address->any.sa_family == AF_INET)
        any_port.v4.sin_port = 0;
    else
        any_port.v6.sin6_port = 0;
    int fd = socket(address->any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool is_bound = fd >= 0 && bind(fd, &any_port.any, address_size(&any_port)) == 0;
    if (fd >= 0)
        close(fd);
    return is_bound;
}

bool socket_peer_is_entitled(int fd)
{
    struct ucred peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
           (peer.uid == 0 || peer.uid == geteuid());
}
