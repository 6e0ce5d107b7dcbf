/* How many connections a server keeps, for how long, and how much it holds for them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    /* All clients together may leave this much of their replies unread. DoH has one half, and the
     * servers of TCP and TLS share the other. */
    UNREAD_BYTES_MAX = 2 * 1024 * 1024
};

struct connection_limits {
    size_t in_all;
    /* A client is one whole address, not a prefix, because the devices of a LAN share a prefix. */
    size_t per_client;
    int64_t idle_ms;
    size_t unread_bytes;
};
