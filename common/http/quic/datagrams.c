/* Wraps recvmmsg and sendmsg, with the control messages that name a local address. */
#include "common/http/quic/datagrams.h"

#include "common/base/loop/sockets.h"
#include "common/base/macros.h"

#include <stdalign.h>

enum {
    VECTOR = 16,
    DATAGRAM_MAX = 1500,
};

struct control {
    alignas(struct cmsghdr) uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

/* With "probe", the kernel also ignores ICMP's "packet too big", which can be forged. */
bool datagrams_prepare(int fd, sa_family_t family, bool tells_local)
{
    if (family == AF_INET)
        return socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE) &&
               socket_set(fd, IPPROTO_IP, IP_PKTINFO, tells_local);
    return socket_set(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, tells_local);
}

static struct address local_of(struct msghdr *header)
{
    struct address local = {0};
    const struct cmsghdr *control = CMSG_FIRSTHDR(header);
    if (control && control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
        struct in_pktinfo info;
        memcpy(&info, CMSG_DATA(control), sizeof info);
        local.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = info.ipi_spec_dst};
    } else if (control && control->cmsg_level == IPPROTO_IPV6 &&
               control->cmsg_type == IPV6_PKTINFO) {
        struct in6_pktinfo info;
        memcpy(&info, CMSG_DATA(control), sizeof info);
        local.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = info.ipi6_addr};
        if (IN6_IS_ADDR_LINKLOCAL(&info.ipi6_addr))
            local.v6.sin6_scope_id = info.ipi6_ifindex;
    }
    return local;
}

bool datagrams_read(int fd, void (*take)(void *context, const struct datagram *datagram),
                    void *context)
{
    struct mmsghdr headers[VECTOR];
    struct iovec vectors[VECTOR];
    struct control controls[VECTOR];
    struct sockaddr_in6 remotes[VECTOR];
    uint8_t bytes[VECTOR][DATAGRAM_MAX];
    for (size_t i = 0; i < VECTOR; i++) {
        vectors[i] = (struct iovec){bytes[i], DATAGRAM_MAX};
        headers[i].msg_hdr = (struct msghdr){.msg_name = &remotes[i],
                                             .msg_namelen = sizeof remotes[i],
                                             .msg_iov = &vectors[i],
                                             .msg_iovlen = 1,
                                             .msg_control = &controls[i],
                                             .msg_controllen = sizeof controls[i]};
    }
    int count = recvmmsg(fd, headers, VECTOR, 0, NULL);
    for (int i = 0; i < count; i++) {
        struct msghdr *header = &headers[i].msg_hdr;
        struct datagram datagram = {.local = local_of(header),
                                    .bytes = {bytes[i], headers[i].msg_len}};
        memcpy(&datagram.remote, &remotes[i], MIN(header->msg_namelen, sizeof remotes[i]));
        if (datagram.bytes.size > 0 && !(header->msg_flags & MSG_TRUNC))
            take(context, &datagram);
    }
    return count > 0;
}

static void add_control(struct msghdr *header, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *control = header->msg_control;
    header->msg_controllen = (socklen_t)CMSG_SPACE(size);
    control->cmsg_len = (socklen_t)CMSG_LEN(size);
    control->cmsg_level = level;
    control->cmsg_type = type;
    memcpy(CMSG_DATA(control), data, size);
}

bool datagram_send(int fd, const struct sockaddr *remote, const struct sockaddr *local,
                   struct bytes bytes)
{
    struct control control = {0};
    struct msghdr header = {
        .msg_name = (void *)remote,
        .msg_namelen =
            remote->sa_family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6),
        .msg_iov = &(struct iovec){(void *)bytes.data, bytes.size},
        .msg_iovlen = 1,
        .msg_control = &control,
    };
    if (local && local->sa_family == AF_INET) {
        struct in_pktinfo info = {.ipi_spec_dst = ((const struct sockaddr_in *)local)->sin_addr};
        add_control(&header, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    } else if (local && local->sa_family == AF_INET6) {
        const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)local;
        struct in6_pktinfo info = {v6->sin6_addr, v6->sin6_scope_id};
        add_control(&header, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
    return sendmsg(fd, &header, 0) >= 0;
}
