/* Looks for private addresses in an answer, and makes the answer that replaces a withheld one. */
#include "local/serve/objection.h"

#include "common/dns/svcb.h"

static bool has_inward_hint(const struct dns_records *record, const struct prefix *dns64,
                            uint16_t key, size_t size)
{
    struct reader data = dns_record_data(record);
    struct reader hints;
    read_u16(&data);
    dns_name_skip(&data);
    if (!dns_option_find(&data, key, &hints)) /* Parameters are laid out as EDNS options are. */
        return false;
    for (const uint8_t *hint; (hint = read_span(&hints, size));) {
        struct address address;
        if (address_from_bytes((struct bytes){hint, size}, 0, &address) &&
            dns64_leads_inward(dns64, address))
            return true;
    }
    return false;
}

bool rebind_finds_private(const struct dns_answer *answer, const struct prefix *dns64)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        struct address address;
        if (dns_record_address(&records, 0, &address) && dns64_leads_inward(dns64, address))
            return true;
        if ((records.type == DNS_TYPE_SVCB || records.type == DNS_TYPE_HTTPS) &&
            (has_inward_hint(&records, dns64, SVCB_IPV4_HINT, 4) ||
             has_inward_hint(&records, dns64, SVCB_IPV6_HINT, 16)))
            return true;
    }
    return false;
}

/* Rebind protection answers NOERROR, not NXDOMAIN: the name exists, and its other types must go on
 * working. */
const struct dns_answer *objection_answer(enum objection objection, const struct dns_key *key,
                                          struct dns_buffer *buffer)
{
    static const char reason[] = REBINDING_REASON;
    if (objection == OBJECTION_BLOCKED)
        return answer_as_blocked(key, buffer);
    struct dns_answer *answer = dns_denial(key, DNS_NOERROR, DENIAL_TTL_S, buffer);
    dns_ede_set(&answer->ede, EDE_BLOCKED, reason, strlen(reason));
    return answer;
}
