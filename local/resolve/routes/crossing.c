/* Walks a chain, and compares the routes of its names. */
#include "local/resolve/routes/crossing.h"

#include "common/dns/answers/ttl.h"

/* Whether the answer could be a denial of the name: it has the SOA of a zone that could hold the
 * name, and if that is signed, a proof too. */
static bool may_deny(const struct dns_answer *answer, const struct dns_name *name)
{
    bool has_soa = false;
    bool needs_proof = false;
    bool has_proof = false;
    for (struct dns_records records = dns_answer_records(answer); dns_records_next(&records);) {
        struct dns_name owner;
        has_proof |= records.type == DNS_TYPE_NSEC || records.type == DNS_TYPE_NSEC3;
        if (records.section != DNS_AUTHORITY || dns_record_subject(&records) != DNS_TYPE_SOA ||
            !dns_record_owner(&records, &owner) || !dns_name_is_under(name, &owner))
            continue;
        has_soa |= records.type == DNS_TYPE_SOA;
        needs_proof |= records.type == DNS_TYPE_RRSIG;
    }
    return has_soa && (has_proof || !needs_proof);
}

/* A routed server may complete a chain through public names, since its view of those is the reason
 * for the route. It does not speak for another route, nor for the home's own names. */
static bool is_barred(const struct rules *rules, uint32_t route, const struct dns_key *target)
{
    if (!route)
        return rules_keep_from_relay(rules, target);
    return rules_route_mark(rules, target) != route &&
           (rules_keep_from_relay(rules, target) || rules_have_own_name(rules, target));
}

size_t crossing_find(const struct rules *rules, const struct dns_key *key,
                     const struct dns_answer *answer, struct dns_key *target)
{
    *target = *key;
    if (key->type == DNS_TYPE_CNAME || key->type == DNS_TYPE_ANY || dns_answer_is_failure(answer) ||
        dns_answer_is_filtered(answer))
        return 0;
    size_t steps = 0;
    uint32_t route = rules_route_mark(rules, key);
    while (steps < DNS_CHAIN_MAX && dns_answer_follow(answer, &target->name, NULL)) {
        steps++;
        if (is_barred(rules, route, target))
            return steps;
    }
    if (steps == 0 || !dns_answer_is_negative(answer, key->type))
        return 0;
    /* A server that does not recurse stops at a name outside its zones, or denies it without the
     * right to. */
    if (route && rules_route_mark(rules, target) != route)
        return may_deny(answer, &target->name) ? 0 : steps;
    if (dns_answer_rcode(answer) != DNS_NOERROR)
        return 0;
    if (route)
        return dns_ttl_of_denial(answer) == UINT32_MAX ? steps : 0;
    /* An answer with neither data nor a denial for its last name cannot be validated. */
    bool is_validated = rules->trust_mark && !key->checking_disabled;
    return is_validated && steps < DNS_CHAIN_MAX && !may_deny(answer, &target->name) ? steps : 0;
}

bool crossing_leaves_routes(const struct rules *rules, const struct dns_key *key,
                            const struct dns_answer *answer)
{
    struct dns_key target = *key;
    for (int steps = 0; steps < DNS_CHAIN_MAX && dns_answer_follow(answer, &target.name, NULL);
         steps++) {
        if (rules_route_mark(rules, &target) == 0)
            return true;
    }
    return false;
}

uint32_t crossing_mark(const struct rules *rules, const struct dns_key *key,
                       const struct dns_answer *answer)
{
    if (rules->config->home.routes.count == 0 && !rules->unvalidated_lists)
        return 0;
    uint32_t route = rules_origin_mark(rules, key);
    uint32_t mark = route;
    struct dns_key target = *key;
    for (int steps = 0; key->type != DNS_TYPE_CNAME && steps < DNS_CHAIN_MAX &&
                        dns_answer_follow(answer, &target.name, NULL);
         steps++) {
        uint32_t next = rules_origin_mark(rules, &target);
        if (next != route)
            mark = (mark * 31 + next) | 1;
        route = next;
    }
    return mark;
}
