/* Learns that a path freezes each connection after some number of bytes, as some providers' filters
 * do, so that connections can be replaced before they get there. No I/O. */
#pragma once

#include <stdint.h>

/* A connection that went silent. */
struct freeze {
    uint64_t bytes; /* What the path had carried of it. */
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
