/* A cache entry as bytes, for keeping it outside the process. docs/caching.md has the layout. */
#pragma once

#include "common/base/clock.h"
#include "common/cache/cache.h"

enum {
    CACHE_ITEM_ENCODED_MAX = DNS_MESSAGE_MAX + 256
};

#define CACHE_ITEM_AGE_MAX_MS (3650LL * DAY_MS)

/* Writes the key with its subnet, the answer, and the age that the item has at `now_ms`. A
 * `route_mark` of 0 is none. A lack of room shows in `out`. */
void cache_item_write(struct writer *out, const struct cache_item *item, int64_t now_ms,
                      uint32_t route_mark);

/* Reads all that is left of `payload`, and checks it like any answer from outside. The item has its
 * written age at `now_ms`, and its answer is in `buffer`. False if the bytes are no such item. */
bool cache_item_read(struct reader *payload, int64_t now_ms, struct cache_item *item,
                     uint32_t *route_mark, struct dns_buffer *buffer);
