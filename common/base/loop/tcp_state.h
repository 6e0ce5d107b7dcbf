/* Reads what the kernel knows of a TCP connection. Only the kernel sees acknowledgements, and only
 * those can tell a lost packet from a slow server. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tcp_state {
    int64_t round_trip_us;
    int64_t spread_us;
    bool has_unacknowledged;
    bool is_recovering;  /* The kernel itself has seen a loss, and not mended it yet. */
    bool is_window_full; /* What is written now waits in the kernel. */
    int64_t unheard_ms;  /* The time since the last acknowledgement came. */
    int64_t quiet_ms;    /* The same, or the time since data was last sent if that is shorter. */
    uint64_t path_bytes; /* Roughly what has got through, both ways and with headers. */
};

/* One system call. False if `fd` is no TCP socket. */
bool tcp_state_read(int fd, struct tcp_state *state);
