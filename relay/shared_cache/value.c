/* Lays a value out as its version, the time of writing, and then the cache entry in the format of a
 * snapshot. */
#include "relay/shared_cache/value.h"

#include "common/base/text.h"

enum {
    VALUE_VERSION = 1,
    CLOCK_SKEW_MAX_MS = 5 * SECOND_MS,
};

struct shared_key shared_key_of(const struct dns_key *key)
{
    const struct dns_subnet *subnet = &key->subnet;
    char suffix[sizeof(struct address_text) + 8] = "";
    if (subnet->family) {
        uint8_t bytes[16] = {0};
        struct address address;
        memcpy(bytes, subnet->bytes, sizeof subnet->bytes);
        address_from_bytes((struct bytes){bytes, subnet->family == 1 ? 4 : 16}, 0, &address);
        text_format(suffix, sizeof suffix, ":%s/%u", address_host_text(&address).text,
                    subnet->bits);
    }
    struct shared_key result;
    text_format(result.text, sizeof result.text, SHARED_KEY_PREFIX "%s:%u:%u%s%s%s",
                dns_name_text(&key->name).text, key->type, key->class, key->dnssec_ok ? ":do" : "",
                key->checking_disabled ? ":cd" : "", suffix);
    return result;
}

void shared_value_write(struct writer *out, const struct cache_item *item, struct shared_time time)
{
    write_u8(out, VALUE_VERSION);
    write_u64(out, (uint64_t)time.calendar_ms);
    cache_item_write(out, item, time.now_ms, 0);
}

bool shared_value_read(struct bytes value, const struct dns_key *key, struct shared_time time,
                       struct cache_item *item, struct dns_buffer *buffer)
{
    struct reader reader = reader_of(value.data, value.size);
    uint32_t route_mark;
    if (read_u8(&reader) != VALUE_VERSION)
        return false;
    int64_t away_ms = time.calendar_ms - (int64_t)(read_u64(&reader) & INT64_MAX);
    if (!cache_item_read(&reader, time.now_ms, item, &route_mark, buffer) ||
        !dns_key_equal(&item->key, key) || dns_answer_is_failure(&item->answer))
        return false;
    item->life.stored_at_ms -= away_ms < -CLOCK_SKEW_MAX_MS
                                   ? (int64_t)item->life.lifetime_s * SECOND_MS
                                   : MIN(MAX(away_ms, 0), CACHE_ITEM_AGE_MAX_MS);
    return true;
}
