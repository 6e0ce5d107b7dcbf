/* Reads the address that a datagram was sent to, and makes it the source of the reply. A UDP socket
 * on a wildcard address needs that, or the kernel may reply from an address that the client did not
 * ask. These functions are inline because every query passes through them. */
#pragma once

#include "common/base/loop/sockets.h"

#include <string.h>

union packet_info {
    struct in_pktinfo v4;
    struct in6_pktinfo v6;
};

/* The room that a message header needs for its control data. */
#define PACKET_INFO_SPACE CMSG_SPACE(sizeof(union packet_info))

static inline bool packet_info_enable(int fd, bool is_v4)
{
    return is_v4 ? socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1)
                 : socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
}

/* False, with `info` set to zeros, if the header has none. The routing table picks the interface
 * for the reply, so only that of a link-local IPv6 address is kept. */
static inline bool packet_info_read(struct msghdr *header, union packet_info *info)
{
    const struct cmsghdr *control = CMSG_FIRSTHDR(header);
    memset(info, 0, sizeof *info);
    if (control && control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
        memcpy(&info->v4, CMSG_DATA(control), sizeof info->v4);
        info->v4.ipi_ifindex = 0;
        return true;
    }
    if (control && control->cmsg_level == IPPROTO_IPV6 && control->cmsg_type == IPV6_PKTINFO) {
        memcpy(&info->v6, CMSG_DATA(control), sizeof info->v6);
        if (!IN6_IS_ADDR_LINKLOCAL(&info->v6.ipi6_addr))
            info->v6.ipi6_ifindex = 0;
        return true;
    }
    return false;
}

/* `header->msg_control` must point to PACKET_INFO_SPACE bytes. */
static inline void packet_info_write(struct msghdr *header, const union packet_info *info,
                                     bool is_v4)
{
    size_t size = is_v4 ? sizeof info->v4 : sizeof info->v6;
    header->msg_controllen = (socklen_t)CMSG_SPACE(size);
    struct cmsghdr *control = header->msg_control;
    control->cmsg_len = (socklen_t)CMSG_LEN(size);
    control->cmsg_level = is_v4 ? IPPROTO_IP : IPPROTO_IPV6;
    control->cmsg_type = is_v4 ? IP_PKTINFO : IPV6_PKTINFO;
    memcpy(CMSG_DATA(control), info, size);
}
