/* Walks the records of a DNS message in place, without copying or allocating. */
#pragma once

#include "common/dns/name.h"

enum {
    RRSIG_SIGNER_AT = 18 /* RFC 4034 section 3.1 */
};

/* A cursor, and the record that it is at. Offsets count from the start of the message. */
struct dns_records {
    struct reader message;
    unsigned left[DNS_SECTIONS];
    enum dns_section section;
    uint16_t type;
    uint16_t class;
    uint32_t ttl;
    size_t owner_at;
    size_t data_at;
    size_t data_size;
};

static inline uint16_t dns_section_count(const uint8_t *header, enum dns_section section)
{
    return load_u16(header + DNS_AT_RECORD_COUNTS + 2 * (size_t)section);
}

static inline void dns_section_set_count(uint8_t *header, enum dns_section section, uint16_t count)
{
    store_u16(header + DNS_AT_RECORD_COUNTS + 2 * (size_t)section, count);
}

/* Puts the cursor before the first record. */
static inline void dns_records_start(struct dns_records *records, const uint8_t *wire, size_t size)
{
    *records = (struct dns_records){.message = reader_of(wire, size)};
    read_span(&records->message, DNS_AT_QUESTION_COUNT);
    unsigned questions = read_u16(&records->message);
    for (size_t i = 0; i < DNS_SECTIONS; i++)
        records->left[i] = read_u16(&records->message);
    for (; questions > 0 && !records->message.failed; questions--) {
        dns_name_skip(&records->message);
        read_span(&records->message, 4);
    }
}

/* The same, but returns the cursor. The code that serves a cache hit avoids this form, since
 * copying a struct that was just written stalls the processor. */
static inline struct dns_records dns_records_of(const uint8_t *wire, size_t size)
{
    struct dns_records records;
    dns_records_start(&records, wire, size);
    return records;
}

/* False after the last record, and at a malformed one, which also sets `message.failed`. */
bool dns_records_next(struct dns_records *records);

static inline size_t dns_record_ttl_at(const struct dns_records *record)
{
    return record->data_at - 6;
}

/* A cursor over the record's data, which can follow pointers into the message before it. */
static inline struct reader dns_record_data(const struct dns_records *record)
{
    return (struct reader){record->message.data, record->data_at + record->data_size,
                           record->data_at, false};
}

/* A cursor at the record's owner. It ends with the record, so that no pointer can lead to a label
 * that runs on into later records. */
static inline struct reader dns_record_owner_cursor(const struct dns_records *record)
{
    struct reader cursor = dns_record_data(record);
    cursor.at = record->owner_at;
    return cursor;
}

/* For an RRSIG, the type that it covers. For any other record, the record's own type. */
static inline uint16_t dns_record_subject(const struct dns_records *record)
{
    bool is_signature = record->type == DNS_TYPE_RRSIG && record->data_size >= 2;
    return is_signature ? load_u16(record->message.data + record->data_at) : record->type;
}

static inline struct bytes dns_record_bytes(const struct dns_records *record)
{
    return (struct bytes){record->message.data + record->data_at, record->data_size};
}

/* Each of these reads a name in lower case, and is false if the name is malformed. */
bool dns_record_owner(const struct dns_records *record, struct dns_name *owner);
bool dns_record_target(const struct dns_records *record, struct dns_name *target); /* CNAME, NS */
bool dns_record_signer(const struct dns_records *rrsig, struct dns_name *signer);
