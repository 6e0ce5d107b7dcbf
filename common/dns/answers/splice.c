/* Copies records from two answers into one, section by section. */
#include "common/dns/answers/splice.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/chain_order.h"
#include "common/dns/answers/ttl.h"

/* Whether a record of the head belongs in the joined answer. NSEC and NSEC3 records do, because an
 * alias that comes from a wildcard needs its proof (RFC 4035 section 3.1.3.3). */
static bool is_of_head(const struct dns_chain *chain, size_t steps,
                       const struct dns_records *record)
{
    uint16_t subject = dns_record_subject(record);
    if (record->section == DNS_ANSWER)
        return dns_chain_place(chain, record) < 2 * steps;
    return record->section == DNS_AUTHORITY &&
           (subject == DNS_TYPE_NSEC || subject == DNS_TYPE_NSEC3);
}

struct dns_answer *dns_splice(const struct dns_key *key, const struct dns_answer *head,
                              size_t steps, const struct dns_answer *tail,
                              struct dns_buffer *buffer)
{
    struct dns_chain chain;
    dns_chain_read(&chain, &key->name, (struct bytes){head->wire, head->size});
    bool is_authentic = dns_answer_is_authentic(head) && dns_answer_is_authentic(tail);
    struct dns_builder builder;
    dns_builder_start(&builder, writer_of(buffer->room, sizeof buffer->room), key,
                      (uint16_t)(dns_answer_rcode(tail) | (is_authentic ? DNS_FLAG_AD : 0)));
    for (enum dns_section section = DNS_ANSWER; section < DNS_SECTIONS; section++) {
        for (struct dns_records record = dns_answer_records(head); dns_records_next(&record);) {
            if (record.section == section && is_of_head(&chain, steps, &record))
                dns_builder_copy(&builder, &record, record.ttl);
        }
        for (struct dns_records record = dns_answer_records(tail); dns_records_next(&record);) {
            if (record.section == section)
                dns_builder_copy(&builder, &record, record.ttl);
        }
    }
    if (builder.out.failed)
        return NULL;
    struct dns_answer *answer = dns_builder_answer(&builder, buffer);
    answer->is_stale = head->is_stale || tail->is_stale;
    answer->is_provisional = head->is_provisional || tail->is_provisional;
    /* The tail comes from the cache, so its TTLs already end before its signatures expire. */
    uint32_t tail_s = dns_answer_is_authentic(tail) ? dns_ttl_lowest(tail) : 0;
    answer->signed_for_s = head->signed_for_s && tail_s ? MIN(head->signed_for_s, tail_s)
                                                        : MAX(head->signed_for_s, tail_s);
    if (tail->ede.is_present)
        answer->ede = tail->ede;
    dns_chain_read(&chain, &key->name, (struct bytes){answer->wire, answer->size});
    return chain.count <= DNS_CHAIN_MAX ? answer : NULL;
}
