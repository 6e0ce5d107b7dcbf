/* Picks the NS records and their glue out of an answer. */
#include "local/resolve/routes/referral.h"

static void note_server(const struct dns_records *record, struct referral *referral)
{
    struct dns_name owner;
    if (referral->count == REFERRAL_SERVERS_MAX || !dns_record_owner(record, &owner) ||
        (referral->count > 0 && !dns_name_equal(&owner, &referral->zone)))
        return;
    struct referral_server *server = &referral->servers[referral->count];
    server->glue.count = 0;
    referral->zone = owner;
    referral->ttl_s = MIN(referral->ttl_s, record->ttl);
    referral->count += dns_record_target(record, &server->name);
}

static void note_glue(const struct dns_records *record, const struct dns_name *bailiwick,
                      struct referral *referral)
{
    struct dns_name owner;
    struct address address;
    if (!dns_record_address(record, DNS_PORT, &address) || !dns_record_owner(record, &owner) ||
        !dns_name_is_under(&owner, bailiwick))
        return;
    for (size_t i = 0; i < referral->count; i++) {
        if (dns_name_equal(&owner, &referral->servers[i].name)) {
            address_list_add(&referral->servers[i].glue, &address);
            referral->ttl_s = MIN(referral->ttl_s, record->ttl);
        }
    }
}

enum referral_kind referral_read(const struct dns_key *key, const struct dns_answer *answer,
                                 const struct dns_name *bailiwick, struct referral *referral)
{
    if (!dns_answer_is_referral(answer))
        return NO_REFERRAL;
    referral->count = 0;
    referral->ttl_s = UINT32_MAX;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        if (records.section == DNS_ADDITIONAL)
            note_glue(&records, bailiwick, referral);
        else if (records.type == DNS_TYPE_NS)
            note_server(&records, referral);
    }
    bool leads_down = referral->count > 0 && referral->zone.size > bailiwick->size &&
                      dns_name_is_under(&referral->zone, bailiwick) &&
                      dns_name_is_under(&key->name, &referral->zone);
    return leads_down ? REFERRAL_DOWNWARD : REFERRAL_ASTRAY;
}
