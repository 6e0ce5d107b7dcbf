/* Keeps a list of records for each name, and for each zone that has a wildcard. */
#include "local/names/records.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/denial.h"
#include "local/config/record_options.h"
#include "local/names/special_zones.h"

#include <stdlib.h>

enum {
    RECORD_OVERHEAD = 12, /* In a message: a pointer, type, class, TTL and length. */
    NAME_BYTES_MAX = 32 * 1024,
};

struct local_record {
    struct local_record *next;
    uint32_t ttl_s;
    uint16_t type;
    uint16_t size;
    uint8_t data[];
};

struct records {
    struct name_table *names; /* The values of these three are indexes in `lists`. */
    struct name_table *wildcards;
    struct name_table *reverse_names; /* For the PTRs that are made from the addresses. */
    struct name_table *parents;       /* The names above the records. */
    uint32_t count;
    struct local_record *lists[];
};

/* Appends a record to a name's list, unless it is there already. All the records of one type take
 * the TTL of the first (RFC 2181 section 5.2). */
static bool append(struct local_record **place, struct record_value *value, struct error *error)
{
    size_t bytes = RECORD_OVERHEAD + value->size;
    for (const struct local_record *other; (other = *place); place = &(*place)->next) {
        if (other->type == value->type && other->size == value->size &&
            memcmp(other->data, value->data, value->size) == 0)
            return true;
        if (other->type == DNS_TYPE_CNAME || value->type == DNS_TYPE_CNAME)
            return FAIL(error, "record: %s has a CNAME, and so can have no other record",
                        dns_name_text(&value->owner).text);
        if (other->type == value->type)
            value->ttl_s = other->ttl_s;
        bytes += (size_t)RECORD_OVERHEAD + other->size;
    }
    if (bytes > NAME_BYTES_MAX)
        return FAIL(error, "record: %s has over %d bytes of records",
                    dns_name_text(&value->owner).text, NAME_BYTES_MAX);
    if (!(*place = error_if_null(error, malloc(sizeof **place + value->size))))
        return false;
    **place = (struct local_record){NULL, value->ttl_s, value->type, (uint16_t)value->size};
    memcpy((*place)->data, value->data, value->size);
    return true;
}

/* An address gets one PTR, to the first name that has it. An address that leads nowhere gets none.
 * As with hosts files, only an IPv4 address makes the names above its PTR exist. */
static bool add_pointer(struct records *records, struct record_value *value, struct error *error)
{
    struct address address;
    struct dns_name reverse;
    struct bytes bytes = {value->data, value->size};
    if ((value->type != DNS_TYPE_A && value->type != DNS_TYPE_AAAA) ||
        !address_from_bytes(bytes, 0, &address) || address_is_wildcard(&address) ||
        address_is_loopback(&address))
        return true;
    uint32_t index = records->count;
    if (!dns_name_reverse(bytes, &reverse, error) ||
        !name_table_add(records->reverse_names, &reverse, &index, error) ||
        (bytes.size == 4 && !name_table_add_parents(records->parents, &reverse, error)))
        return false;
    if (index != records->count)
        return true;
    value->type = DNS_TYPE_PTR;
    value->size = value->owner.size;
    memcpy(value->data, value->owner.wire, value->size);
    return append(&records->lists[records->count++], value, error);
}

static bool add(struct records *records, const char *line, struct error *error)
{
    struct record_value value;
    if (!record_parse(line, &value, error))
        return false;
    bool is_wildcard = value.owner.wire[0] == 1 && value.owner.wire[1] == '*';
    struct dns_name name = dns_name_suffix(&value.owner, is_wildcard ? 2 : 0);
    uint32_t index = records->count;
    if (!name_table_add(is_wildcard ? records->wildcards : records->names, &name, &index, error))
        return false;
    records->count += index == records->count;
    return append(&records->lists[index], &value, error) &&
           name_table_add_parents(records->parents, &value.owner, error) &&
           (is_wildcard || add_pointer(records, &value, error));
}

struct records *records_new(const struct word_list *lines, struct error *error)
{
    struct records *records = error_if_null(
        error, calloc(1, sizeof *records + 2 * lines->count * sizeof(struct local_record *)));
    bool is_whole = records && (records->names = name_table_new(error)) &&
                    (records->wildcards = name_table_new(error)) &&
                    (records->reverse_names = name_table_new(error)) &&
                    (records->parents = name_table_new(error));
    WORDS_EACH (line, lines)
        is_whole = is_whole && add(records, line, error);
    if (is_whole)
        return records;
    records_free(records);
    return NULL;
}

void records_free(struct records *records)
{
    if (!records)
        return;
    for (size_t i = 0; i < records->count; i++) {
        for (struct local_record *record = records->lists[i], *next; record; record = next) {
            next = record->next;
            free(record);
        }
    }
    name_table_free(records->names);
    name_table_free(records->wildcards);
    name_table_free(records->reverse_names);
    name_table_free(records->parents);
    free(records);
}

static bool answers(const struct local_record *record, uint16_t type)
{
    return record->type == type || record->type == DNS_TYPE_CNAME || type == DNS_TYPE_ANY;
}

struct record_match records_find(const struct records *records, const struct dns_key *key)
{
    struct name_match match = {0};
    bool is_named = name_table_find(records->names, &key->name, &match.value);
    if (key->class != DNS_CLASS_IN ||
        (!is_named && !name_table_find(records->reverse_names, &key->name, &match.value) &&
         !name_table_find_suffix(records->wildcards, &key->name, 1U + key->name.wire[0], &match)))
        return (struct record_match){0};
    const struct local_record *first = records->lists[match.value];
    const struct local_record *record = first;
    while (record && record->type != key->type)
        record = record->next;
    /* A local record at a zone's apex must not hide the zone's public DS and DNSKEY records, which
     * a validator needs for the zone's other names. */
    if (!record && key->dnssec_ok && (key->type == DNS_TYPE_DS || key->type == DNS_TYPE_DNSKEY))
        return (struct record_match){0};
    bool is_alias = !record && first && first->type == DNS_TYPE_CNAME && key->type != DNS_TYPE_ANY;
    return (struct record_match){first, is_named && (record || is_alias), is_alias, match.at};
}

bool records_have_names_below(const struct records *records, const struct dns_name *name)
{
    return name_table_find(records->parents, name, &(uint32_t){0});
}

void records_answer(struct record_match match, const struct dns_key *key, struct dns_buffer *buffer)
{
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (const struct local_record *record = match.first; record; record = record->next) {
        if (answers(record, key->type))
            dns_builder_add(&builder, DNS_ANSWER, &key->name, record->type, record->ttl_s,
                            (struct bytes){record->data, record->size});
    }
    if (dns_section_count(buffer->room, DNS_ANSWER) == 0)
        dns_denial(key, DNS_NOERROR, DENIAL_TTL_S, buffer);
    else
        dns_builder_answer(&builder, buffer);
}
