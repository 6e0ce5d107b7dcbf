/* Scores each address by how many leading bits it shares with the client's, and copies the records
 * in the order of their scores. */
#include "local/serve/nearness.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/denial.h"

enum {
    UNREACHABLE = -1,
    SCORE_MAX = 8,
};

struct viewpoint {
    const struct address *client;
    bool drops_unreachable;
};

/* Only whole bytes count, and only those of the usual /24 or /64, so the addresses within one
 * network keep their order. */
static int score_of(const struct dns_records *record, struct viewpoint view)
{
    struct address address;
    if (!dns_record_address(record, 0, &address))
        return 0;
    bool is_unreachable = address_is_loopback(&address) ||
                          (address_needs_scope(&address) && !address_needs_scope(view.client));
    if (is_unreachable && view.drops_unreachable && !address_is_loopback(view.client))
        return UNREACHABLE;
    struct bytes own = address_bytes(&address);
    struct bytes other = address_bytes(view.client);
    int most = own.size != other.size ? 0 : own.size == 4 ? 3 : SCORE_MAX;
    int shared = 0;
    while (shared < most && own.data[shared] == other.data[shared])
        shared++;
    return shared;
}

static bool is_fitting(const struct dns_answer *answer, struct viewpoint view)
{
    int before = SCORE_MAX;
    for (struct dns_records record = dns_answer_records(answer); dns_records_next(&record);) {
        int score = score_of(&record, view);
        if (score == UNREACHABLE || score > before)
            return false;
        before = score;
    }
    return true;
}

const struct dns_answer *fit_addresses(const struct dns_key *key, const struct dns_answer *answer,
                                       const struct address *client, bool drops_unreachable,
                                       struct dns_buffer *buffer)
{
    struct viewpoint view = {client, drops_unreachable};
    if (is_fitting(answer, view))
        return answer;
    struct dns_builder builder;
    uint32_t ttl_s = 0;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (int score = SCORE_MAX; score >= 0; score--) {
        for (struct dns_records record = dns_answer_records(answer); dns_records_next(&record);) {
            if (score_of(&record, view) == score)
                dns_builder_copy(&builder, &record, record.ttl);
            ttl_s = record.ttl;
        }
    }
    return dns_section_count(buffer->room, DNS_ANSWER) > 0
               ? dns_builder_answer(&builder, buffer)
               : dns_denial(key, DNS_NOERROR, ttl_s, buffer);
}
