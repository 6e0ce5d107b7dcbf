/* Reorders the data of address records in place. */
#include "local/serve/sorter.h"

#include "common/base/clock.h"
#include "common/dns/answers/dns64.h"
#include "common/dns/answers/ttl.h"
#include "local/serve/objection.h"

/* Only this many addresses are sorted. Any others follow in their original order. */
enum {
    SORTED_MAX = 32
};

struct candidate {
    struct address address;
    int32_t time_us;
};

static bool is_multicast(const struct address *address)
{
    uint8_t first = address_bytes(address).data[0];
    return first >= (address->any.sa_family == AF_INET ? 224 : 0xff);
}

/* Collects the addresses to sort, and their offsets in the answer. Only records with the same owner
 * name may trade their addresses, so those of any other name are skipped. */
static size_t find_addresses(const struct dns_key *key, const struct dns_answer *answer,
                             struct candidate *candidates, size_t *offsets)
{
    size_t count = 0;
    struct dns_name first_owner;
    struct dns_name owner;
    struct dns_records records = dns_answer_records(answer);
    while (count < SORTED_MAX && dns_records_next(&records) && records.section == DNS_ANSWER) {
        if (records.type == key->type &&
            dns_record_address(&records, 0, &candidates[count].address) &&
            dns_record_owner(&records, count == 0 ? &first_owner : &owner) &&
            (count == 0 || dns_name_equal(&owner, &first_owner)))
            offsets[count++] = records.data_at;
    }
    return count;
}

static void sort_stably(struct candidate *candidates, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct candidate moving = candidates[i];
        size_t at = i;
        for (; at > 0 && candidates[at - 1].time_us > moving.time_us; at--)
            candidates[at] = candidates[at - 1];
        candidates[at] = moving;
    }
}

const struct dns_answer *sort_addresses(struct prober *prober, const struct rules *rules,
                                        const struct dns_key *key, const struct dns_answer *answer,
                                        struct dns_buffer *buffer, int64_t now_ms)
{
    struct candidate candidates[SORTED_MAX];
    size_t offsets[SORTED_MAX];
    size_t count = find_addresses(key, answer, candidates, offsets);
    if (count < 2)
        return answer;

    /* An answer from outside must not make the router connect to addresses on the LAN. */
    bool may_probe_inward = rules_allow_private(rules, &key->name);
    bool is_timed = true;
    for (struct candidate *candidate = candidates; candidate < candidates + count; candidate++) {
        const struct address *address = &candidate->address;
        bool may_probe =
            !is_multicast(address) &&
            (may_probe_inward || !dns64_leads_inward(&rules->config->home.dns64, *address));
        candidate->time_us = may_probe ? prober_time_us(prober, address, now_ms) : CONNECT_FAILED;
        is_timed &= candidate->time_us != CONNECT_UNKNOWN;
    }

    struct dns_answer *copy =
        answer == &buffer->answer ? &buffer->answer : dns_buffer_copy(buffer, answer);
    if (!is_timed) {
        dns_ttl_clamp(copy, 0, (uint32_t)(rules->config->home.unsorted_ttl_ms / SECOND_MS));
        return copy;
    }
    sort_stably(candidates, count);
    for (size_t i = 0; i < count; i++) {
        struct bytes data = address_bytes(&candidates[i].address);
        memcpy(copy->wire + offsets[i], data.data, data.size);
    }
    return copy;
}
