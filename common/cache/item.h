/* Encodes one cache entry as bytes, to keep it outside the process: in a snapshot file, or in the
 * Redis cache that relays share. docs/mechanisms.md has the layout. */
#pragma once

#include "common/base/clock.h"
#include "common/cache/cache.h"

enum {
    CACHE_ITEM_ENCODED_MAX = DNS_MESSAGE_MAX + 256
};

#define CACHE_ITEM_AGE_MAX_MS (3650LL * DAY_MS)

/* Writes the key with its subnet, the answer, and the age that the item has at `now_ms`.
 * `route_mark` is a checksum of the `route` options that the answer came through, or 0 for none. If
 * the item does not fit, `out->failed` is set. */
void cache_item_write(struct writer *out, const struct cache_item *item, int64_t now_ms,
                      uint32_t route_mark);

/* Reads the rest of `payload` as one item, and checks its answer like any answer from outside. The
 * item is dated so that at `now_ms` it has the age that was written. Its answer is in `buffer`.
 * False if the bytes are not a valid item. */
bool cache_item_read(struct reader *payload, int64_t now_ms, struct cache_item *item,
                     uint32_t *route_mark, struct dns_buffer *buffer);
