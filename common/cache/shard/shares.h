/* Counts how many bytes of a shard each domain holds, which is that domain's "share". The shard
 * uses the counts to keep a flood of names under one domain from evicting all other names. */
#pragma once

#include "common/base/containers/hash.h"

/* Domains that hash alike are counted together, so one that collides with a flooding domain is
 * limited along with it. */
struct shares {
    struct hash_key secret;
    uint32_t bytes[256];
};

/* Where the domain starts in a name: at its last two labels, or three for the likes of co.uk. */
size_t shares_domain_at(const uint8_t *name);

/* The count for the name's domain. */
uint32_t *shares_of(struct shares *shares, const uint8_t *name);

static inline bool share_is_excessive(uint32_t share, uint64_t total)
{
    return share > total / 8;
}
