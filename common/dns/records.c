/* Reads the names in a record. */
#include "common/dns/records.h"

static bool read_lower(struct reader *message, struct dns_name *name)
{
    dns_name_read(message, name);
    dns_name_lower(name);
    return !message->failed;
}

bool dns_record_owner(const struct dns_records *record, struct dns_name *owner)
{
    struct reader message = dns_record_owner_cursor(record);
    return read_lower(&message, owner);
}

bool dns_record_target(const struct dns_records *record, struct dns_name *target)
{
    struct reader data = dns_record_data(record);
    return read_lower(&data, target);
}

bool dns_record_signer(const struct dns_records *rrsig, struct dns_name *signer)
{
    struct reader data = dns_record_data(rrsig);
    read_span(&data, RRSIG_SIGNER_AT);
    return read_lower(&data, signer);
}

bool dns_records_next(struct dns_records *records)
{
    while (records->section < DNS_ADDITIONAL && records->left[records->section] == 0)
        records->section++;
    if (records->left[records->section] == 0)
        return false;
    records->left[records->section]--;
    records->owner_at = records->message.at;
    dns_name_skip(&records->message);
    const uint8_t *fixed = read_span(&records->message, 10);
    if (!fixed)
        return false;
    records->type = load_u16(fixed);
    records->class = load_u16(fixed + 2);
    records->ttl = load_u32(fixed + 4);
    records->data_size = load_u16(fixed + 8);
    records->data_at = records->message.at;
    return read_span(&records->message, records->data_size) != NULL;
}
