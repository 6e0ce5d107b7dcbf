/* Encodes and decodes one cache entry. */
#include "common/cache/item.h"

enum {
    FLAG_DO = 1 << 0,
    FLAG_CD = 1 << 1,
    FLAG_HAS_EDE = 1 << 2,
    FLAG_IS_ROUTED = 1 << 3,
    FLAG_HAS_SUBNET = 1 << 4,
    KNOWN_FLAGS = (1 << 5) - 1,
};

void cache_item_write(struct writer *out, const struct cache_item *item, int64_t now_ms,
                      uint32_t route_mark)
{
    write_u8(out, (uint8_t)((item->key.dnssec_ok ? FLAG_DO : 0) |
                            (item->key.checking_disabled ? FLAG_CD : 0) |
                            (item->answer.ede.is_present ? FLAG_HAS_EDE : 0) |
                            (route_mark ? FLAG_IS_ROUTED : 0) |
                            (item->key.subnet.family ? FLAG_HAS_SUBNET : 0)));
    write_u64(out, (uint64_t)MAX(now_ms - item->life.stored_at_ms, 0));
    write_u32(out, item->life.lifetime_s);
    if (route_mark)
        write_u32(out, route_mark);
    if (item->answer.ede.is_present)
        dns_ede_write(&item->answer.ede, out);
    if (item->key.subnet.family)
        write_bytes(out, &item->key.subnet, sizeof item->key.subnet);
    write_u16(out, 0);
    write_u16(out, load_u16(item->answer.wire + DNS_AT_FLAGS) | DNS_FLAG_QR);
    write_bytes(out, item->answer.wire + DNS_AT_QUESTION_COUNT,
                item->answer.size - DNS_AT_QUESTION_COUNT);
}

bool cache_item_read(struct reader *payload, int64_t now_ms, struct cache_item *item,
                     uint32_t *route_mark, struct dns_buffer *buffer)
{
    struct dns_ede ede = {.is_present = false};
    struct dns_subnet subnet = {0};
    uint8_t flags = read_u8(payload);
    uint64_t age_ms = read_u64(payload);
    item->life.lifetime_s = read_u32(payload);
    *route_mark = flags & FLAG_IS_ROUTED ? read_u32(payload) : 0;
    if (flags & FLAG_HAS_EDE)
        dns_ede_read(&ede, payload);
    if (flags & FLAG_HAS_SUBNET) {
        read_bytes(payload, &subnet, sizeof subnet);
        if (!dns_subnet_is_valid(&subnet))
            return false;
    }
    struct reader message = read_nested(payload, reader_left(payload));
    dns_key_read_question(&message, &item->key);
    item->key.dnssec_ok = flags & FLAG_DO;
    item->key.checking_disabled = flags & FLAG_CD;
    item->key.subnet = subnet;

    /* An item with an unknown flag is rejected, because the flag might restrict whom the answer is
     * for, as the subnet does. */
    const char *problem;
    if (message.failed || flags & ~KNOWN_FLAGS || age_ms > (uint64_t)CACHE_ITEM_AGE_MAX_MS ||
        !dns_answer_import(&item->key, (struct bytes){message.data, message.size}, buffer,
                           &problem))
        return false;
    item->life.stored_at_ms = now_ms - (int64_t)age_ms;
    buffer->answer.ede = ede;
    item->answer = buffer->answer;
    return true;
}
