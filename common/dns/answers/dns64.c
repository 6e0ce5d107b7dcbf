/* Moves the four bytes of an IPv4 address into and out of an IPv6 address. */
#include "common/dns/answers/dns64.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/ttl.h"

enum {
    IPV4_SIZE = 4,
    IPV6_SIZE = 16,
    RESERVED_BYTE = 8, /* It is always zero, and the IPv4 address goes round it. */
    USUAL_TTL_S = 600, /* RFC 6147 section 5.1.7 */
};

static const struct prefix well_known = {AF_INET6, 96, {0, 0x64, 0xff, 0x9b}};
static const struct prefix ipv4_mapped = {AF_INET6, 96, {[10] = 0xff, [11] = 0xff}};

bool dns64_check_prefix(const struct prefix *prefix, struct error *error)
{
    bool has_length =
        prefix->bits == 96 || (prefix->bits >= 32 && prefix->bits <= 64 && prefix->bits % 8 == 0);
    if (prefix->family != AF_INET6 || !has_length)
        return FAIL(
            error,
            "expected an IPv6 prefix of 32, 40, 48, 56, 64 or 96 bits, such as 64:ff9b::/96");
    if (prefix->bytes[RESERVED_BYTE] != 0)
        return FAIL(error, "bits 64 to 71 of the prefix must be zero (RFC 6052)");
    return load_u16(prefix->bytes) != 0 || FAIL(error, "no NAT64 can have a prefix in ::/16");
}

/* Where the IPv4 address's byte with this index stands in the IPv6 address. */
static size_t place_of(const struct prefix *prefix, size_t index)
{
    size_t first = prefix->bits / 8U;
    return first + index + (first <= RESERVED_BYTE && first + index >= RESERVED_BYTE);
}

static bool extract(const struct prefix *prefix, const struct address *address,
                    uint8_t ipv4[IPV4_SIZE])
{
    if (prefix->family != AF_INET6 || !prefix_contains(prefix, address))
        return false;
    for (size_t i = 0; i < IPV4_SIZE; i++)
        ipv4[i] = address_bytes(address).data[place_of(prefix, i)];
    return true;
}

bool dns64_leads_inward(const struct prefix *prefix, struct address address)
{
    uint8_t ipv4[IPV4_SIZE];
    if (extract(&well_known, &address, ipv4) || extract(prefix, &address, ipv4))
        address_from_bytes((struct bytes){ipv4, sizeof ipv4}, 0, &address);
    return address_is_inward(&address);
}

/* A failure counts as an empty answer, since some servers fail every AAAA question, but a bogus or
 * blocked one does not. An IPv4-mapped address counts as none (RFC 6147 sections 5.1.2, 5.1.4). */
bool dns64_is_needed(const struct dns_answer *aaaa)
{
    if (dns_answer_is_verdict(aaaa) || dns_answer_is_filtered(aaaa))
        return false;
    struct dns_records records = dns_answer_records(aaaa);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct address address;
        if (records.type == DNS_TYPE_AAAA && dns_record_address(&records, 0, &address) &&
            !prefix_contains(&ipv4_mapped, &address))
            return false;
    }
    return dns_answer_rcode(aaaa) == DNS_NOERROR || dns_answer_is_failure(aaaa);
}

/* The well-known prefix must not carry a private address (RFC 6052 section 3.1). */
static bool add_address(const struct prefix *prefix, const struct dns_records *a, uint32_t ttl_s,
                        struct dns_builder *builder)
{
    bool is_well_known =
        prefix->bits == well_known.bits && memcmp(prefix->bytes, well_known.bytes, IPV6_SIZE) == 0;
    struct address address;
    struct dns_name owner;
    if (!dns_record_address(a, 0, &address) || !dns_record_owner(a, &owner) ||
        (is_well_known && address_is_inward(&address)))
        return false;
    uint8_t ipv6[IPV6_SIZE];
    memcpy(ipv6, prefix->bytes, sizeof ipv6);
    for (size_t i = 0; i < IPV4_SIZE; i++)
        ipv6[place_of(prefix, i)] = address_bytes(&address).data[i];
    dns_builder_add(builder, DNS_ANSWER, &owner, DNS_TYPE_AAAA, MIN(a->ttl, ttl_s),
                    (struct bytes){ipv6, sizeof ipv6});
    return true;
}

/* No signature covers the new records, so the answer has no AD and no signatures. It must not
 * outlast the denial that it replaces. In a signed zone, only a real denial is replaced (RFC 6147
 * section 5.5). */
const struct dns_answer *dns64_synthesise(const struct prefix *prefix, const struct dns_key *key,
                                          const struct dns_answer *aaaa, const struct dns_answer *a,
                                          struct dns_buffer *buffer)
{
    if (dns_answer_is_failure(a))
        return dns_answer_fail_like(key, a, buffer);
    if (dns_answer_is_failure(aaaa) && dns_answer_is_authentic(a))
        return aaaa;
    uint32_t denial_s = dns_ttl_of_denial(aaaa);
    uint32_t ttl_s = denial_s == UINT32_MAX ? USUAL_TTL_S : denial_s;
    bool has_address = false;
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, dns_answer_rcode(a));
    for (struct dns_records records = dns_answer_records(a); dns_records_next(&records);) {
        bool is_alias = records.type == DNS_TYPE_CNAME || records.type == DNS_TYPE_DNAME;
        if (records.section == DNS_ANSWER && records.type == DNS_TYPE_A)
            has_address |= add_address(prefix, &records, ttl_s, &builder);
        else if (records.section == DNS_ANSWER
                     ? is_alias
                     : records.section == DNS_AUTHORITY && records.type == DNS_TYPE_SOA)
            dns_builder_copy(&builder, &records, records.ttl);
    }
    /* The original denial is better than one made from `a`, since it may have AD and proofs. */
    bool is_denial = !dns_answer_is_failure(aaaa) && dns_answer_is_negative(aaaa, DNS_TYPE_AAAA);
    if ((!has_address && is_denial) || builder.out.failed)
        return aaaa;
    struct dns_answer *answer = dns_builder_answer(&builder, buffer);
    answer->is_stale = a->is_stale || aaaa->is_stale;
    return answer;
}

/* Reads a name such as 1.0.[...].2.ip6.arpa, with one label for each four bits, the last first. */
static bool address_of_reverse_name(const struct dns_name *name, struct address *address)
{
    static const char digits[] = "0123456789abcdef";
    static const char suffix[] = "\3ip6\4arpa";
    uint8_t ipv6[IPV6_SIZE] = {0};
    const size_t labels = 2 * sizeof ipv6;
    if (name->size != 2 * labels + sizeof suffix ||
        memcmp(name->wire + 2 * labels, suffix, sizeof suffix) != 0)
        return false;
    for (size_t i = 0; i < labels; i++) {
        const char *digit = memchr(digits, name->wire[2 * i + 1], sizeof digits - 1);
        if (name->wire[2 * i] != 1 || !digit)
            return false;
        ipv6[sizeof ipv6 - 1 - i / 2] |= (uint8_t)((digit - digits) << (i % 2 * 4));
    }
    return address_from_bytes((struct bytes){ipv6, sizeof ipv6}, 0, address);
}

bool dns64_answer_reverse(const struct prefix *prefix, const struct dns_key *key,
                          struct dns_buffer *buffer)
{
    struct address address;
    uint8_t ipv4[IPV4_SIZE];
    struct dns_name target;
    if (!dns64_serves(prefix, key) || !address_of_reverse_name(&key->name, &address) ||
        !extract(prefix, &address, ipv4) ||
        !dns_name_reverse((struct bytes){ipv4, sizeof ipv4}, &target, &(struct error){""}))
        return false;
    dns_make_alias(key, &target, USUAL_TTL_S, buffer);
    return true;
}
