/* Reads TCP_INFO. */
#include "common/base/loop/path_state.h"

#include "common/base/macros.h"

#include <linux/tcp.h>
#include <netinet/in.h>

enum {
    HEADER_BYTES = 52 /* Of IPv4, and of TCP with timestamps. */
};

bool path_state_of_tcp(int fd, struct path_state *state)
{
    struct tcp_info info = {0};
    if (getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) != 0)
        return false;
    uint32_t in_flight = info.tcpi_unacked + info.tcpi_retrans - info.tcpi_sacked - info.tcpi_lost;
    *state = (struct path_state){
        .round_trip_us = info.tcpi_rtt,
        .spread_us = info.tcpi_rttvar,
        .has_unacknowledged = info.tcpi_unacked > 0,
        .is_recovering = info.tcpi_ca_state != TCP_CA_Open && info.tcpi_ca_state != TCP_CA_CWR,
        .is_window_full = in_flight >= info.tcpi_snd_cwnd,
        .unheard_ms = info.tcpi_last_ack_recv,
        .quiet_ms = MIN(info.tcpi_last_data_sent, info.tcpi_last_ack_recv),
        /* The kernel's count of sent packets includes the lost ones. So for the headers, we assume
         * that as many packets got through to the peer as came from it. */
        .path_bytes = info.tcpi_bytes_acked + info.tcpi_bytes_received +
                      (uint64_t)info.tcpi_segs_in * 2 * HEADER_BYTES,
    };
    return true;
}
