/* Looks for the home's names in an answer's chain of CNAMEs. */
#include "local/serve/homeward.h"

#include "local/serve/objection.h"

#include <stdlib.h>

/* How many CNAMEs lead from `key` to the first of the home's names, which is left in `target`. 0 if
 * there is none. */
static size_t find_own_target(const struct rules *rules, const struct dns_key *key,
                              const struct dns_answer *answer, struct dns_key *target)
{
    struct dns_records first = dns_answer_records(answer);
    if (!dns_records_next(&first) || first.type == key->type || first.section != DNS_ANSWER ||
        key->type == DNS_TYPE_ANY || asks_for_zone(key))
        return 0;
    *target = *key;
    for (size_t steps = 1; steps < DNS_CHAIN_MAX && dns_answer_follow(answer, &target->name, NULL);
         steps++) {
        if (rules_have_own_name(rules, target))
            return steps;
    }
    return 0;
}

/* A stranger's CNAME to one of the home's names would be a way around rebind protection. A name
 * below the target is no stranger's. */
static bool would_rebind(const struct rules *rules, const struct dns_name *from,
                         const struct dns_name *target, const struct detour *detour,
                         const struct dns_answer *local)
{
    return rules->protects_from_rebinding && !rules_allow_private(rules, from) &&
           !(dns_name_is_under(from, target) && dns_name_count_labels(target) > 1) &&
           (local ? rebind_finds_private(local, &rules->config->home.dns64)
                  : rules_allow_private(rules, &detour->target.name));
}

static bool loops(const struct detour *detour)
{
    struct dns_name end = detour->target.name;
    return dns_answer_follow(&detour->aliases, &end, NULL);
}

bool turn_home(const struct rules *rules, struct filter filter, const struct dns_key *key,
               const struct dns_answer *answer, int64_t calendar_s, struct dns_buffer *buffer,
               struct detour **detour, enum home_stage *stage)
{
    const struct dns_key *from = *detour ? &(*detour)->target : key;
    struct dns_key target;
    size_t steps = find_own_target(rules, from, answer, &target);
    struct detour *longer = NULL;
    if (steps > 0)
        *stage = follow_public_aliases(rules, filter, key, (struct lead){*detour, answer, steps},
                                       calendar_s, buffer, &longer);
    if (!longer || loops(longer) ||
        would_rebind(rules, &from->name, &target.name, longer,
                     *stage == STAGE_NONE ? NULL : &buffer->answer)) {
        free(longer);
        return false;
    }
    free(*detour);
    *detour = longer;
    return true;
}

bool is_contradicted_at_home(const struct rules *rules, const struct dns_key *key,
                             const struct dns_answer *answer)
{
    bool is_denied = dns_answer_rcode(answer) == DNS_NXDOMAIN;
    if (!is_denied && !asks_for_zone(key))
        return false;
    struct dns_name name = key->name;
    bool is_alias = dns_answer_follow(answer, &name, NULL);
    if (asks_for_zone(key) && rules_have_own_name(rules, key))
        return is_denied || is_alias;
    return is_denied && !is_alias && !dns_answer_is_filtered(answer) &&
           rules_have_names_below(rules, key);
}
