/* Walks a chain, and compares the routes of its names. */
#include "local/resolve/routes/crossing.h"

#include "common/dns/answers/ttl.h"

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
        if (route ? rules_route_mark(rules, target) != route : rules_keep_from_relay(rules, target))
            return steps;
    }
    /* A stump cannot be validated, since it holds neither data nor a denial for its last name. */
    bool must_be_whole =
        route || (rules->trust_mark && !key->checking_disabled && steps < DNS_CHAIN_MAX);
    bool is_unresolved = must_be_whole && dns_answer_rcode(answer) == DNS_NOERROR &&
                         dns_answer_is_negative(answer, key->type) &&
                         dns_ttl_of_denial(answer) == UINT32_MAX;
    return is_unresolved ? steps : 0;
}

uint32_t crossing_mark(const struct rules *rules, const struct dns_key *key,
                       const struct dns_answer *answer)
{
    if (rules->config->home.routes.count == 0)
        return 0;
    uint32_t route = rules_route_mark(rules, key);
    uint32_t mark = route;
    struct dns_key target = *key;
    for (int steps = 0; key->type != DNS_TYPE_CNAME && steps < DNS_CHAIN_MAX &&
                        dns_answer_follow(answer, &target.name, NULL);
         steps++) {
        uint32_t next = rules_route_mark(rules, &target);
        if (next != route)
            mark = (mark * 31 + next) | 1;
        route = next;
    }
    return mark;
}
