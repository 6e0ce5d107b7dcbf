/* Follows an answer's CNAMEs, and ranks its records by them. */
#include "common/dns/answers/chain_order.h"

void dns_chain_read(struct dns_chain *chain, const struct dns_name *asked, struct bytes message)
{
    const struct dns_answer answer = {.wire = (uint8_t *)message.data, .size = message.size};
    struct dns_name name = *asked;
    chain->count = 0;
    do
        chain->names[chain->count++] = name;
    while (chain->count < COUNT_OF(chain->names) && dns_answer_follow(&answer, &name, NULL));
}

size_t dns_chain_place(const struct dns_chain *chain, const struct dns_records *record)
{
    struct dns_name owner;
    bool is_dname = dns_record_subject(record) == DNS_TYPE_DNAME;
    bool has_owner = dns_record_owner(record, &owner);
    for (size_t i = 0; has_owner && i < chain->count; i++) {
        if (dns_name_equal(&chain->names[i], &owner))
            return 2 * i + 1;
        if (is_dname && dns_name_is_under(&chain->names[i], &owner))
            return 2 * i;
    }
    return 2 * chain->count;
}
