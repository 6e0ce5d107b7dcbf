/* Wraps recvmmsg and sendmsg, with the control messages that name a local address. */
#include "common/http/quic/datagrams.h"

#include "common/base/loop/packet_info.h"
#include "common/base/macros.h"

#include <stdalign.h>

enum {
    VECTOR = 16
};

struct control {
    alignas(struct cmsghdr) uint8_t bytes[PACKET_INFO_SPACE];
};

/* With "probe", the kernel also ignores ICMP's "packet too big", which can be forged. */
bool datagrams_prepare(int fd, sa_family_t family, bool tells_local)
{
    bool is_v4 = family == AF_INET;
    return (is_v4 ? socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE)
                  : socket_set(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE)) &&
           (!tells_local || packet_info_enable(fd, is_v4));
}

static struct address local_of(struct msghdr *header, sa_family_t family)
{
    struct address local = {0};
    union packet_info info;
    if (!packet_info_read(header, &info))
        return local;
    if (family == AF_INET)
        local.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = info.v4.ipi_spec_dst};
    else
        local.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                         .sin6_addr = info.v6.ipi6_addr,
                                         .sin6_scope_id = info.v6.ipi6_ifindex};
    return local;
}

bool datagrams_read(int fd, void (*take)(void *context, const struct datagram *datagram),
                    void *context)
{
    struct mmsghdr headers[VECTOR];
    struct iovec vectors[VECTOR];
    struct control controls[VECTOR];
    struct sockaddr_in6 remotes[VECTOR];
    uint8_t bytes[VECTOR][RECEIVED_BYTES_MAX];
    for (size_t i = 0; i < VECTOR; i++) {
        vectors[i] = (struct iovec){bytes[i], RECEIVED_BYTES_MAX};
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
        struct datagram datagram = {.local = local_of(header, remotes[i].sin6_family),
                                    .bytes = {bytes[i], headers[i].msg_len}};
        memcpy(&datagram.remote, &remotes[i], MIN(header->msg_namelen, sizeof remotes[i]));
        if (datagram.bytes.size > 0 && !(header->msg_flags & MSG_TRUNC))
            take(context, &datagram);
    }
    return count > 0;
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
        union packet_info info = {.v4.ipi_spec_dst = ((const struct sockaddr_in *)local)->sin_addr};
        packet_info_write(&header, &info, true);
    } else if (local && local->sa_family == AF_INET6) {
        const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)local;
        union packet_info info = {.v6 = {v6->sin6_addr, v6->sin6_scope_id}};
        packet_info_write(&header, &info, false);
    }
    return sendmsg(fd, &header, 0) >= 0;
}
