/* Encodes the keys and values of the shared cache, which docs/mechanisms.md describes. No I/O. */
#pragma once

#include "common/cache/item.h"

/* The number is the version of the keys' format. */
#define SHARED_KEY_PREFIX "dnsferry:1:"

enum {
    SHARED_VALUE_MAX = 1 + 8 + CACHE_ITEM_ENCODED_MAX
};

struct shared_key {
    char text[sizeof(struct dns_name_text) + 80];
};

struct shared_key shared_key_of(const struct dns_key *key);

/* One instant by this machine's clock, and by the calendar that all replicas share. */
struct shared_time {
    int64_t now_ms;
    int64_t calendar_ms;
};

void shared_value_write(struct writer *out, const struct cache_item *item, struct shared_time time);

/* False unless `value` is a well-formed answer to `key`, in a version that is known. The item's
 * answer is then in `buffer`. If the value claims to have been written well in the future, the
 * replicas' clocks disagree and its age cannot be told, so it counts as expired. */
bool shared_value_read(struct bytes value, const struct dns_key *key, struct shared_time time,
                       struct cache_item *item, struct dns_buffer *buffer);
