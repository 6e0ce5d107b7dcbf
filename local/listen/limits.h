/* How many connections a server keeps, and for how long. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct connection_limits {
    size_t in_all;
    size_t per_client; /* By its whole address: the devices of a LAN share a prefix. */
    int64_t idle_ms;
};
