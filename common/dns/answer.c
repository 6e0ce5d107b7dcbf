/* Checks answers from outside, rewrites them into our form, and tells what kind each one is. */
#include "common/dns/answer.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/chain_order.h"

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

struct import {
    const struct dns_key *key;
    struct bytes message;
    struct dns_answer *answer;
    struct dns_builder builder;
    const char *problem;
    bool has_alias;
};

static void start_import(struct import *import)
{
    uint16_t flags = load_u16(import->message.data + DNS_AT_FLAGS);
    dns_builder_start(&import->builder, writer_of(import->answer->wire, DNS_MESSAGE_MAX),
                      import->key, flags & (DNS_FLAG_AD | DNS_RCODE_MASK));
}

static void import_record(struct import *import, const struct dns_records *record)
{
    uint32_t ttl = record->ttl > INT32_MAX ? 0 : record->ttl; /* RFC 2181 section 8 */
    import->has_alias |= record->type == DNS_TYPE_CNAME;
    if (record->type == DNS_TYPE_OPT)
        import->problem = import_opt(record, import->answer);
    else if (!has_valid_size(record))
        import->problem = "the answer has a record of the wrong size";
    else if (record->type != DNS_TYPE_TSIG && !is_unasked_dnssec(import->key, record) &&
             !looks_like_referral(import->message, record))
        dns_builder_copy(&import->builder, record, ttl);
}

static bool is_in_order(const struct dns_chain *chain, struct bytes message)
{
    size_t last_place = 0;
    struct dns_records records = dns_records_of(message.data, message.size);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        size_t place = dns_chain_place(chain, &records);
        if (place < last_place)
            return false;
        if (place < 2 * chain->count) /* Other records may stand anywhere. */
            last_place = place;
    }
    return true;
}

/* If the CNAME chain is out of order, imports the message again with its records sorted. The
 * message must have been imported once without a problem. */
static void put_chain_in_order(struct import *import)
{
    struct dns_chain chain;
    dns_chain_read(&chain, &import->key->name, import->message);
    if (chain.count == 1 || is_in_order(&chain, import->message))
        return;
    start_import(import);
    size_t last_place = 2 * chain.count;
    for (size_t place = 0; place <= last_place; place++) {
        struct dns_records records = dns_records_of(import->message.data, import->message.size);
        while (dns_records_next(&records)) {
            if (place ==
                (records.section == DNS_ANSWER ? dns_chain_place(&chain, &records) : last_place))
                import_record(import, &records);
        }
    }
}

/* Returns the problem, or NULL. */
static const char *import_records(const struct dns_key *key, struct bytes message,
                                  struct dns_answer *answer)
{
    if (load_u16(message.data + DNS_AT_FLAGS) & DNS_FLAG_TC)
        return "the answer is truncated";
    struct import import; /* Most of it is the builder, which clears itself. */
    import.key = key;
    import.message = message;
    import.answer = answer;
    import.problem = NULL;
    import.has_alias = false;
    start_import(&import);
    struct dns_records records = dns_records_of(message.data, message.size);
    while (!import.problem && dns_records_next(&records))
        import_record(&import, &records);
    if (import.has_alias && !import.problem && !records.message.failed &&
        !import.builder.out.failed)
        put_chain_in_order(&import);
    answer->size = import.builder.out.size;
    return records.message.failed || import.builder.out.failed ? "the answer is malformed"
                                                               : import.problem;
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

struct dns_answer *dns_answer_fail_like(const struct dns_key *key, const struct dns_answer *failure,
                                        struct dns_buffer *buffer)
{
    struct dns_ede ede = failure->ede;
    buffer->answer = dns_answer_empty(key, dns_answer_rcode(failure), 0, NULL, buffer->room);
    buffer->answer.ede = ede;
    return &buffer->answer;
}

void dns_answer_clear_authentic(struct dns_answer *answer)
{
    uint8_t *flags = answer->wire + DNS_AT_FLAGS;
    store_u16(flags, load_u16(flags) & (uint16_t)~DNS_FLAG_AD);
}

void dns_answer_heed_stale_ede(struct dns_answer *answer)
{
    if (answer->ede.is_present &&
        (answer->ede.code == EDE_STALE_ANSWER || answer->ede.code == EDE_STALE_NXDOMAIN)) {
        answer->is_stale = true;
        answer->ede.is_present = false;
    }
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

bool dns_answer_has_signature(const struct dns_answer *answer)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        if (records.type == DNS_TYPE_RRSIG)
            return true;
    }
    return false;
}

bool dns_answer_is_negative(const struct dns_answer *answer, uint16_t type)
{
    if (dns_answer_rcode(answer) != DNS_NOERROR)
        return true;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        if (records.type == type || type == DNS_TYPE_ANY)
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

struct dns_records dns_answer_records(const struct dns_answer *answer)
{
    return dns_records_of(answer->wire, answer->size);
}
