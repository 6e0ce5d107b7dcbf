/* Detects a path that freezes each connection after some number of bytes, as some providers'
 * filters do. The "ration" is how many bytes a connection may safely carry on such a path, and the
 * HTTP client replaces each connection before its ration is used up. It does no I/O.
 *
 * For example, a connection goes silent after 16 kB, and so does the one that is opened next. For
 * the following hour the ration is seven eighths of that size, or 14 kB. */
#pragma once

#include <stdint.h>

/* A connection that went silent. */
struct freeze {
    uint64_t bytes; /* How much the connection had carried by then. */
    int64_t opened_at_ms;
    int64_t silent_since_ms;
};

/* Starts as zeros. */
struct ration {
    struct freeze last;
    uint64_t bytes;
    int64_t until_ms;
};

void ration_note_freeze(struct ration *ration, struct freeze freeze, int64_t now_ms);

/* How many bytes a connection may safely carry, or 0 for any number. */
static inline uint64_t ration_bytes(const struct ration *ration, int64_t now_ms)
{
    return now_ms < ration->until_ms ? ration->bytes : 0;
}
