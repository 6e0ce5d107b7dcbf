/* Reads and rewrites the TTLs of an answer in place. */
#include "common/dns/answers/ttl.h"

enum {
    RRSIG_EXPIRATION_AT = 8 /* RFC 4034 section 3.1 */
};

void dns_ttl_age(struct dns_answer *answer, uint32_t seconds)
{
    struct dns_records records;
    dns_records_start(&records, answer->wire, answer->size);
    while (dns_records_next(&records))
        store_u32(answer->wire + dns_record_ttl_at(&records),
                  records.ttl - MIN(records.ttl, seconds));
}

void dns_ttl_clamp(struct dns_answer *answer, uint32_t min_s, uint32_t max_s)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records))
        store_u32(answer->wire + dns_record_ttl_at(&records), MIN(MAX(records.ttl, min_s), max_s));
}

uint32_t dns_ttl_lowest(const struct dns_answer *answer)
{
    uint32_t lowest_s = UINT32_MAX;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records))
        lowest_s = MIN(lowest_s, records.ttl);
    return lowest_s == UINT32_MAX ? 0 : lowest_s;
}

uint32_t dns_ttl_of_denial(const struct dns_answer *answer)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        if (records.section == DNS_AUTHORITY && records.type == DNS_TYPE_SOA) {
            uint32_t minimum_s = load_u32(answer->wire + records.data_at + records.data_size - 4);
            return MIN(records.ttl, minimum_s);
        }
    }
    return UINT32_MAX;
}

uint32_t dns_ttl_of_signatures(const struct dns_answer *answer, int64_t calendar_s)
{
    uint32_t lowest_s = UINT32_MAX;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        if (records.type != DNS_TYPE_RRSIG)
            continue;
        struct reader data = dns_record_data(&records);
        read_span(&data, RRSIG_EXPIRATION_AT);
        /* Serial number arithmetic (RFC 1982), so this holds past 2106. */
        uint32_t left_s = read_u32(&data) - (uint32_t)calendar_s;
        lowest_s = data.failed || left_s > INT32_MAX ? 0 : MIN(lowest_s, left_s);
    }
    return lowest_s;
}
