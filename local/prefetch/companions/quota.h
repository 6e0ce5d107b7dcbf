/* Limits how many of a device's queries are learned from, so that a flood costs next to nothing.
 * Each thread has its own quota. The code is inline because it runs for every cache hit. */
#pragma once

#include "common/base/address.h"

enum {
    QUOTA_PERIOD_BITS = 13, /* A period is 2^13 ms, about 8 s. */
    QUOTA_QUERIES = 2048,   /* In each period. That is enough for about thirty pages. */
};

/* Starts as zeros. Devices whose addresses end in the same byte share a slot. */
struct learning_quota {
    struct learning_quota_slot {
        uint16_t period;
        uint16_t taken;
    } slots[UINT8_MAX + 1];
};

static inline bool learning_quota_take(struct learning_quota *quota, const struct address *peer,
                                       int64_t now_ms)
{
    uint8_t last_byte = peer->any.sa_family == AF_INET ? (uint8_t)ntohl(peer->v4.sin_addr.s_addr)
                                                       : peer->v6.sin6_addr.s6_addr[15];
    struct learning_quota_slot *slot = &quota->slots[last_byte];
    uint16_t period = (uint16_t)(now_ms >> QUOTA_PERIOD_BITS);
    if (slot->period != period)
        *slot = (struct learning_quota_slot){period, 0};
    if (slot->taken == QUOTA_QUERIES)
        return false;
    slot->taken++;
    return true;
}
