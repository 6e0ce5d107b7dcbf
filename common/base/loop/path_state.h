/* Describes how a connection's packets fare, as the kernel knows it for TCP, and as quic.h does for
 * QUIC. Only they see acknowledgements, and only those can tell a lost packet from a slow server.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct path_state {
    int64_t round_trip_us;
    int64_t spread_us;
    bool has_unacknowledged;
    bool is_recovering;  /* A loss has been seen, and is not mended yet. */
    bool is_window_full; /* What is written now has to wait. */
    int64_t unheard_ms;  /* The time since the last acknowledgement came. */
    int64_t quiet_ms;    /* The same, or the time since data was last sent if that is shorter. */
    uint64_t path_bytes; /* Roughly what has got through, both ways and with headers. */
};

/* One system call. False if `fd` is no TCP socket. */
bool path_state_of_tcp(int fd, struct path_state *state);
