/* Parses clients' queries, and builds upstream queries from keys. */
#include "common/dns/query.h"

#include "common/dns/edns.h"
#include "common/dns/records.h"

enum {
    QUERY_PADDING_BLOCK = 128, /* RFC 8467 section 4.1 */
    OPT_TTL_AT = 5,
};

static enum dns_rcode read_opt(const struct dns_records *opt, struct dns_query *query)
{
    bool is_second = query->has_edns;
    query->has_edns = true;
    query->dnssec_ok = opt->ttl & DNS_EDNS_FLAG_DO;
    query->udp_size = (uint16_t)MIN(MAX(opt->class, DNS_UDP_CLASSIC), DNS_UDP_MAX);
    if (is_second || opt->section != DNS_ADDITIONAL || opt->message.data[opt->owner_at] != 0)
        return DNS_FORMERR;
    if ((opt->ttl >> 16 & 0xff) != 0)
        return DNS_BADVERS;

    struct reader options = dns_record_data(opt);
    struct reader padding;
    query->is_padded = dns_option_find(&options, DNS_OPTION_PADDING, &padding);
    return options.failed ? DNS_FORMERR : DNS_NOERROR;
}

static enum dns_rcode read_records(const uint8_t *wire, size_t size, struct dns_query *query)
{
    enum dns_rcode rcode = DNS_NOERROR;
    struct dns_records records;
    dns_records_start(&records, wire, size);
    while (rcode != DNS_FORMERR && dns_records_next(&records)) {
        if (records.type == DNS_TYPE_OPT)
            rcode = read_opt(&records, query);
    }
    return records.message.failed ? DNS_FORMERR : rcode;
}

static enum dns_rcode judge(const struct dns_query *query, enum dns_rcode records_rcode)
{
    if (records_rcode == DNS_BADVERS)
        return DNS_BADVERS;
    if (query->flags & DNS_OPCODE_MASK)
        return DNS_NOTIMP;
    if (!query->has_question || query->key.type == DNS_TYPE_OPT)
        return DNS_FORMERR;
    return records_rcode;
}

bool dns_query_parse(const uint8_t *wire, size_t size, struct dns_query *query)
{
    if (size < DNS_HEADER_SIZE || load_u16(wire + DNS_AT_FLAGS) & DNS_FLAG_QR)
        return false;
    query->id = load_u16(wire + DNS_AT_ID);
    query->flags = load_u16(wire + DNS_AT_FLAGS);
    query->udp_size = DNS_UDP_CLASSIC;
    query->has_edns = false;
    query->dnssec_ok = false;
    query->is_padded = false;

    struct reader message = reader_of(wire, size);
    dns_key_read_question(&message, &query->key);
    query->has_question = load_u16(wire + DNS_AT_QUESTION_COUNT) == 1 && !message.failed;
    if (query->has_question)
        memcpy(query->name_as_asked, wire + DNS_HEADER_SIZE, query->key.name.size);

    query->rcode = judge(query, read_records(wire, size, query));
    query->key.dnssec_ok = query->dnssec_ok;
    query->key.checking_disabled = query->flags & DNS_FLAG_CD;
    return true;
}

void dns_query_guess_key(struct bytes message, struct dns_key *key)
{
    struct reader reader = reader_of(message.data, message.size);
    dns_key_read_question(&reader, key);
    const uint8_t *opt = read_span(&reader, DNS_OPT_SIZE);
    key->dnssec_ok = opt && load_u32(opt + OPT_TTL_AT) & DNS_EDNS_FLAG_DO;
}

void dns_query_adopt_subnet(struct dns_query *query, struct bytes message)
{
    struct dns_records records = dns_records_of(message.data, message.size);
    while (dns_records_next(&records)) {
        struct reader options = dns_record_data(&records);
        struct reader value;
        if (records.type != DNS_TYPE_OPT || !dns_option_find(&options, DNS_OPTION_SUBNET, &value))
            continue;
        uint16_t family = read_u16(&value);
        uint8_t bits = read_u8(&value);
        read_u8(&value);
        struct dns_subnet subnet = {
            (uint8_t)MIN(family, 3), (uint8_t)MIN(bits, family == 1 ? 24 : 56), {0}};
        read_bytes(&value, subnet.bytes, dns_subnet_size(&subnet));
        if (!value.failed && dns_subnet_is_valid(&subnet))
            query->key.subnet = subnet;
    }
}

/* AD asks the resolver to say whether it validated, also without DO (RFC 6840 section 5.7). */
size_t dns_query_write(const struct dns_key *key, uint16_t id, bool padded,
                       uint8_t out[DNS_QUERY_MAX])
{
    struct writer message = writer_of(out, DNS_QUERY_MAX);
    uint16_t flags = DNS_FLAG_RD | DNS_FLAG_AD | (key->checking_disabled ? DNS_FLAG_CD : 0);
    dns_key_write_message(key, id, flags, &message);
    struct dns_opt opt = {
        .dnssec_ok = key->dnssec_ok,
        .subnet = &key->subnet,
        .padding_block = padded ? QUERY_PADDING_BLOCK : 0,
    };
    dns_opt_append(&opt, &message);
    return message.size;
}

/* A server that predates EDNS predates AD and CD too. */
size_t dns_question_write(const struct question *question, uint16_t id, bool padded,
                          uint8_t out[DNS_QUERY_MAX])
{
    if (!question->without_edns)
        return dns_query_write(&question->key, id, padded, out);
    struct writer message = writer_of(out, DNS_QUERY_MAX);
    dns_key_write_message(&question->key, id, DNS_FLAG_RD, &message);
    return message.size;
}
