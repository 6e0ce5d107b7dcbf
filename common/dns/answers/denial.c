/* Writes denials directly, without the message builder. The SOA's owner is a suffix of the
 * question, so no compression table is needed, and a blocked query stays as cheap as a cache
 * hit. */
#include "common/dns/answers/denial.h"

struct bytes dns_local_soa(uint32_t negative_ttl_s, struct writer out)
{
    static const uint8_t names[] = "\11localhost\0\6nobody\7invalid";
    const uint32_t numbers[] = {1, 3600, 1200, 604800, negative_ttl_s};
    write_bytes(&out, names, sizeof names);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        write_u32(&out, numbers[i]);
    return (struct bytes){out.data, out.size};
}

struct dns_answer *dns_denial_in_zone(const struct dns_key *key, enum dns_rcode rcode,
                                      size_t zone_at, uint32_t ttl_s, struct dns_buffer *buffer)
{
    struct writer out = writer_of(buffer->room, sizeof buffer->room);
    dns_key_write_message(key, 0, (uint16_t)rcode, &out);
    dns_section_set_count(out.data, DNS_AUTHORITY, 1);
    if (key->name.wire[zone_at] == 0)
        write_u8(&out, 0);
    else
        write_u16(&out, (uint16_t)(DNS_POINTER << 8 | (DNS_HEADER_SIZE + zone_at)));
    write_u16(&out, DNS_TYPE_SOA);
    write_u16(&out, key->class);
    write_u32(&out, ttl_s);

    size_t data_at = out.size + sizeof(uint16_t);
    struct bytes soa = dns_local_soa(ttl_s, writer_of(out.data + data_at, out.capacity - data_at));
    write_u16(&out, (uint16_t)soa.size);
    struct dns_answer *answer = dns_buffer_reset(buffer);
    answer->size = data_at + soa.size;
    return answer;
}

/* The name itself owns the SOA, so that no cache learns a false SOA for a real zone above it. Two
 * types need the parent instead: a name that owns an SOA cannot deny having one, and the denial of
 * a DS must come from the zone above. */
struct dns_answer *dns_denial(const struct dns_key *key, enum dns_rcode rcode, uint32_t ttl_s,
                              struct dns_buffer *buffer)
{
    bool needs_parent =
        (key->type == DNS_TYPE_SOA || key->type == DNS_TYPE_DS) && key->name.size > 1;
    return dns_denial_in_zone(key, rcode, needs_parent ? 1U + key->name.wire[0] : 0, ttl_s, buffer);
}
