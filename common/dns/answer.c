/* Checks, normalises and classifies answers. */
#include "common/dns/answer.h"

#include "common/dns/builder.h"

enum {
    SOA_NUMBERS_SIZE = 20
};

struct dns_answer *dns_buffer_copy(struct dns_buffer *buffer, const struct dns_answer *answer)
{
    buffer->answer = *answer;
    buffer->answer.wire = memcpy(buffer->room, answer->wire, answer->size);
    return &buffer->answer;
}

bool dns_message_answers(struct bytes message, const struct dns_key *key)
{
    struct reader reader = reader_of(message.data, message.size);
    struct dns_key echoed;
    dns_key_read_question(&reader, &echoed);
    return !reader.failed && load_u16(message.data + DNS_AT_QUESTION_COUNT) == 1 &&
           (load_u16(message.data + DNS_AT_FLAGS) & (DNS_FLAG_QR | DNS_OPCODE_MASK)) ==
               DNS_FLAG_QR &&
           echoed.type == key->type && echoed.class == key->class &&
           dns_name_equal(&echoed.name, &key->name);
}

/* RFC 4035 section 3.2.1 */
static bool is_unasked_dnssec(const struct dns_key *key, const struct dns_records *record)
{
    if (key->dnssec_ok || (record->section == DNS_ANSWER && (record->type == key->type)))
        return false;
    return record->type == DNS_TYPE_RRSIG || record->type == DNS_TYPE_NSEC ||
           record->type == DNS_TYPE_NSEC3 || record->type == DNS_TYPE_DS;
}

/* A zone's own server may add its NS records to a denial. Our form does not keep AA, so the denial
 * could then be mistaken for a referral. Such records are dropped. */
static bool looks_like_referral(struct bytes message, const struct dns_records *record)
{
    return record->type == DNS_TYPE_NS && record->section == DNS_AUTHORITY &&
           load_u16(message.data + DNS_AT_FLAGS) & DNS_FLAG_AA &&
           dns_section_count(message.data, DNS_ANSWER) == 0;
}

/* Checks the data size of SOA, A and AAAA records. Our code relies on those sizes, and clients
 * would reject the whole reply. */
static bool has_valid_size(const struct dns_records *record)
{
    if (record->type == DNS_TYPE_SOA) {
        struct reader data = dns_record_data(record);
        dns_name_skip(&data);
        dns_name_skip(&data);
        return reader_left(&data) == SOA_NUMBERS_SIZE;
    }
    if (record->class == DNS_CLASS_IN && record->type == DNS_TYPE_A)
        return record->data_size == 4;
    if (record->class == DNS_CLASS_IN && record->type == DNS_TYPE_AAAA)
        return record->data_size == 16;
    return true;
}

static const char *import_opt(const struct dns_records *opt, struct dns_answer *answer)
{
    if (opt->ttl >> 24 != 0)
        return "the answer has an extended response code";
    struct reader options = dns_record_data(opt);
    struct reader value;
    if (dns_option_find(&options, DNS_OPTION_EDE, &value) && value.size >= 2)
        dns_ede_set(&answer->ede, load_u16(value.data), (const char *)value.data + 2,
                    value.size - 2);
    return NULL;
}

/* Returns the problem, or NULL. */
static const char *import_records(const struct dns_key *key, struct bytes message,
                                  struct dns_answer *answer)
{
    uint16_t flags = load_u16(message.data + DNS_AT_FLAGS);
    if (flags & DNS_FLAG_TC)
        return "the answer is truncated";

    struct dns_builder builder;
    dns_builder_start(&builder, writer_of(answer->wire, DNS_MESSAGE_MAX), key,
                      flags & (DNS_FLAG_AD | DNS_RCODE_MASK));
    struct dns_records records = dns_records_of(message.data, message.size);
    const char *problem = NULL;
    while (!problem && dns_records_next(&records)) {
        uint32_t ttl = records.ttl > INT32_MAX ? 0 : records.ttl; /* RFC 2181 section 8 */
        if (records.type == DNS_TYPE_OPT)
            problem = import_opt(&records, answer);
        else if (!has_valid_size(&records))
            problem = "the answer has a record of the wrong size";
        else if (records.type != DNS_TYPE_TSIG && !is_unasked_dnssec(key, &records) &&
                 !looks_like_referral(message, &records))
            dns_builder_copy(&builder, &records, ttl);
    }
    answer->size = builder.out.size;
    if (records.message.failed || builder.out.failed)
        return "the answer is malformed";
    return problem;
}

struct dns_answer *dns_answer_import(const struct dns_key *key, struct bytes message,
                                     struct dns_buffer *buffer, const char **problem)
{
    struct dns_answer *answer = dns_buffer_reset(buffer);
    *problem = dns_message_answers(message, key) ? import_records(key, message, answer)
                                                 : "the reply is no DNS answer to the question";
    return *problem ? NULL : answer;
}

struct dns_answer dns_answer_empty(const struct dns_key *key, enum dns_rcode rcode,
                                   uint16_t ede_code, const char *reason,
                                   uint8_t room[DNS_EMPTY_ANSWER_MAX])
{
    struct writer out = writer_of(room, DNS_EMPTY_ANSWER_MAX);
    dns_key_write_message(key, 0, (uint16_t)rcode, &out);
    struct dns_answer answer = {.wire = room, .size = out.size};
    if (reason)
        dns_ede_set(&answer.ede, ede_code, reason, strlen(reason));
    return answer;
}

void dns_answer_clear_authentic(struct dns_answer *answer)
{
    uint8_t *flags = answer->wire + DNS_AT_FLAGS;
    store_u16(flags, load_u16(flags) & (uint16_t)~DNS_FLAG_AD);
}

/* RFC 2308 section 2.2 */
bool dns_answer_is_referral(const struct dns_answer *answer)
{
    if (dns_answer_rcode(answer) != DNS_NOERROR || dns_section_count(answer->wire, DNS_ANSWER) > 0)
        return false;
    bool names_servers = false;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_AUTHORITY) {
        if (records.type == DNS_TYPE_SOA)
            return false;
        names_servers |= records.type == DNS_TYPE_NS;
    }
    return names_servers;
}

/* YXDOMAIN is how a DNAME says that the new name would be too long (RFC 6672 section 2.2). */
bool dns_answer_is_failure(const struct dns_answer *answer)
{
    enum dns_rcode rcode = dns_answer_rcode(answer);
    if (rcode == DNS_NOERROR)
        return dns_answer_is_referral(answer);
    return rcode != DNS_NXDOMAIN && rcode != DNS_YXDOMAIN;
}

bool dns_answer_is_filtered(const struct dns_answer *answer)
{
    return answer->ede.is_present && answer->ede.code >= EDE_BLOCKED &&
           answer->ede.code <= EDE_FILTERED;
}

bool dns_answer_is_verdict(const struct dns_answer *answer)
{
    if (!dns_answer_is_failure(answer) || !answer->ede.is_present)
        return false;
    uint16_t code = answer->ede.code;
    return code == EDE_UNSUPPORTED_ALGORITHM || code == EDE_UNSUPPORTED_DIGEST ||
           (code >= EDE_DNSSEC_INDETERMINATE && code <= EDE_NSEC_MISSING) ||
           dns_answer_is_filtered(answer);
}

bool dns_answer_is_negative(const struct dns_answer *answer, uint16_t type)
{
    if (dns_answer_rcode(answer) != DNS_NOERROR)
        return true;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        if (records.type == type)
            return false;
    }
    return true;
}

bool dns_record_address(const struct dns_records *record, uint16_t port, struct address *address)
{
    return (record->type == DNS_TYPE_A || record->type == DNS_TYPE_AAAA) &&
           record->class == DNS_CLASS_IN &&
           address_from_bytes(dns_record_bytes(record), port, address);
}

void dns_answer_addresses(const struct dns_answer *answer, uint16_t port, struct address_list *list)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct address address;
        if (dns_record_address(&records, port, &address))
            address_list_add(list, &address);
    }
}

bool dns_answer_follow(const struct dns_answer *answer, struct dns_name *name, uint32_t *ttl_s)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct dns_name owner;
        if (records.type != DNS_TYPE_CNAME || !dns_record_owner(&records, &owner) ||
            !dns_name_equal(&owner, name))
            continue;
        if (ttl_s)
            *ttl_s = records.ttl;
        return dns_record_target(&records, name);
    }
    return false;
}
