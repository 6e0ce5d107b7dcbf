/* Limits how many of a device's queries are learned from, so that a flood costs next to nothing.
 * Each thread has its own. It is inline because it runs for every hit. */
#pragma once

#include "common/base/address.h"

enum {
    ALLOWANCE_PERIOD_BITS = 13, /* About 8 s. */
    ALLOWANCE_QUERIES = 2048,   /* Some thirty pages. */
};

/* Starts as zeros. Devices whose addresses end in the same byte share a slot. */
struct allowance {
    struct allowance_slot {
        uint16_t period;
        uint16_t taken;
    } slots[UINT8_MAX + 1];
};

static inline bool allowance_take(struct allowance *allowance, const struct address *peer,
                                  int64_t now_ms)
{
    uint8_t last_byte = peer->any.sa_family == AF_INET ? (uint8_t)ntohl(peer->v4.sin_addr.s_addr)
                                                       : peer->v6.sin6_addr.s6_addr[15];
    struct allowance_slot *slot = &allowance->slots[last_byte];
    uint16_t period = (uint16_t)(now_ms >> ALLOWANCE_PERIOD_BITS);
    if (slot->period != period)
        *slot = (struct allowance_slot){period, 0};
    if (slot->taken == ALLOWANCE_QUERIES)
        return false;
    slot->taken++;
    return true;
}
