/* Holds the parts of answer_at_home() that are not inline: the answer for a blocked name, Firefox's
 * canary, the CNAMEs that the daemon makes up, and chains of local CNAMEs. */
#include "local/rules/at_home.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/splice.h"
#include "local/names/safe_search.h"

#include <stdlib.h>

enum {
    ALIASES_BYTES_MAX = DNS_EMPTY_ANSWER_MAX + DNS_CHAIN_MAX * (2 * DNS_NAME_MAX + 10),
    MADE_ALIAS_TTL_S = 60,
};

const struct dns_answer *answer_as_blocked(const struct dns_key *key, struct dns_buffer *buffer)
{
    static const char reason[] = "on a blocklist";
    struct dns_answer *answer = dns_denial(key, DNS_NXDOMAIN, DENIAL_TTL_S, buffer);
    dns_ede_set(&answer->ede, EDE_BLOCKED, reason, strlen(reason));
    return answer;
}

/* The canary is compared here, and is not in the table of special zones, because an entry there
 * would make every query under .net compute a hash. */
bool is_denied_canary(const struct rules *rules, struct filter filter, const struct dns_key *key)
{
    static const struct dns_name canary = {25, "\23use-application-dns\3net"};
    if (key->name.size != canary.size || !dns_name_equal(&key->name, &canary))
        return false;
    const struct device *device = filter.asker.device;
    filter.asker.groups = filter.asker.blocking = device ? device->groups_ever : GROUP_EVERYONE;
    bool is_filtered =
        (device ? device->ever_has_safe_search : filter.has_safe_search) ||
        (filter.blocklist && blocklist_applies_to(filter.blocklist, filter.asker.groups));
    return is_filtered && filter_judge(filter, key, NULL) != NAME_ALLOWED &&
           rules_route_mark(rules, key) == 0;
}

enum home_stage answer_safe_search(const struct dns_key *key, struct dns_buffer *buffer)
{
    const struct dns_name *target = safe_search_target(key);
    if (!target)
        return STAGE_NONE;
    dns_make_alias(key, target, MADE_ALIAS_TTL_S, buffer);
    return key->type == DNS_TYPE_CNAME ? STAGE_RECORDS : STAGE_SAFE_SEARCH;
}

/* The server is asked for `printer.lan` and not for `printer`, since every kind of server knows the
 * first, and none forwards it back to us. */
static bool answer_in_routed_domain(const struct rules *rules, const struct dns_key *key,
                                    struct dns_buffer *buffer)
{
    struct dns_key full = *key;
    if (!dns_name_append(&full.name, &rules->config->home.domain))
        return false;
    const struct route *route = route_table_find(&rules->routes, &full, NULL);
    if (!route || route->is_downloaded)
        return false;
    dns_make_alias(key, &full.name, MADE_ALIAS_TTL_S, buffer);
    return true;
}

enum home_stage answer_special_name(const struct rules *rules, const struct dns_key *key,
                                    struct dns_buffer *buffer)
{
    enum home_stage stage = STAGE_SPECIAL_ZONE;
    if (!rules_special_answer(rules, key, buffer)) {
        if (!rules_deny_bare_name(rules, key))
            return STAGE_NONE;
        if (answer_in_routed_domain(rules, key, buffer))
            return STAGE_DOMAIN_ALIAS;
        stage = deny(STAGE_BARE_NAME, key, DNS_NXDOMAIN, buffer);
    }
    /* To a resolver, NXDOMAIN also denies all names below (RFC 8020). */
    if (dns_answer_rcode(&buffer->answer) == DNS_NXDOMAIN && rules_have_names_below(rules, key))
        store_u16(buffer->answer.wire + DNS_AT_FLAGS, DNS_NOERROR);
    return stage;
}

enum home_stage yield_to_public_zone(const struct rules *rules, const struct dns_key *key,
                                     enum home_stage stage, const struct dns_buffer *buffer)
{
    bool is_wildcard = stage == STAGE_RECORDS && records_find(rules->records, key).zone_at > 0;
    bool yields = dns_section_count(buffer->answer.wire, DNS_ANSWER) == 0 && !is_wildcard &&
                  rules_may_have_public_zone(rules, key, stage == STAGE_HOSTS);
    return yields ? STAGE_NONE : stage;
}

static const struct dns_answer *fail(const struct dns_key *key, const char *reason,
                                     struct dns_buffer *buffer)
{
    buffer->answer = dns_answer_empty(key, DNS_SERVFAIL, EDE_OTHER, reason, buffer->room);
    return &buffer->answer;
}

/* A detour that is being made. */
struct chain {
    const struct rules *rules;
    const struct dns_key *key;
    struct filter filter;
    enum home_stage cause;
    struct dns_key target;
    size_t steps;
    bool is_allowed;
    struct dns_builder builder;
    uint8_t room[ALIASES_BYTES_MAX];
};

static void chain_start(struct chain *chain, const struct rules *rules, struct filter filter,
                        const struct dns_key *key, enum home_stage cause)
{
    chain->rules = rules;
    chain->key = key;
    chain->filter = filter;
    chain->cause = cause;
    chain->target = *key;
    chain->steps = 0;
    chain->is_allowed = false;
    dns_builder_start(&chain->builder, writer_of(chain->room, sizeof chain->room), key,
                      DNS_NOERROR);
}

/* Adds the CNAME that `answer` has for the chain's last name. */
static bool chain_follow(struct chain *chain, const struct dns_answer *answer)
{
    struct dns_key owner = chain->target;
    struct dns_name *target = &chain->target.name;
    uint32_t ttl_s;
    if (chain->steps == DNS_CHAIN_MAX || !dns_answer_follow(answer, target, &ttl_s))
        return false;
    dns_builder_add(&chain->builder, DNS_ANSWER, &owner.name, DNS_TYPE_CNAME, ttl_s,
                    (struct bytes){target->wire, target->size});
    chain->steps++;
    if (filter_judge(chain->filter, &owner, NULL) == NAME_ALLOWED) {
        chain->is_allowed = true;
        chain->filter = filter_without_lists(chain->filter);
    }
    return true;
}

/* Answers the chain's last name, and follows the local CNAMEs from there. */
static enum home_stage chain_finish(struct chain *chain, int64_t calendar_s,
                                    struct dns_buffer *buffer, struct detour **detour)
{
    enum home_stage stage;
    do
        stage = answer_one_name(chain->rules, chain->filter, &chain->target, calendar_s, buffer);
    while (stage >= STAGE_ALIAS && chain_follow(chain, &buffer->answer));
    size_t size = chain->builder.out.size;
    *detour = stage >= STAGE_ALIAS ? NULL : malloc(sizeof **detour + size);
    if (!*detour) {
        fail(chain->key, stage >= STAGE_ALIAS ? "the local records' CNAMEs loop" : OUT_OF_MEMORY,
             buffer);
        return STAGE_RECORDS;
    }
    **detour = (struct detour){chain->target,
                               chain->steps,
                               chain->cause,
                               chain->is_allowed,
                               {.wire = (*detour)->room, .size = size}};
    memcpy((*detour)->room, chain->room, size);
    if (stage == STAGE_NONE && is_dropped_type(chain->rules, chain->key))
        return deny(STAGE_DROPPED_TYPE, &chain->target, DNS_NOERROR, buffer);
    return stage;
}

enum home_stage follow_aliases(const struct rules *rules, struct filter filter,
                               const struct dns_key *key, enum home_stage cause, int64_t calendar_s,
                               struct dns_buffer *buffer, struct detour **detour)
{
    struct chain chain;
    chain_start(&chain, rules, filter, key, cause);
    chain_follow(&chain, &buffer->answer);
    return chain_finish(&chain, calendar_s, buffer, detour);
}

/* The chain ends early at a name that is blocked, which is then its target. */
enum home_stage follow_public_aliases(const struct rules *rules, struct filter filter,
                                      const struct dns_key *key, struct lead lead,
                                      int64_t calendar_s, struct dns_buffer *buffer,
                                      struct detour **detour)
{
    struct chain chain;
    chain_start(&chain, rules, filter, key, lead.detour ? lead.detour->cause : STAGE_PUBLIC_ALIAS);
    for (size_t i = 0; lead.detour && i < lead.detour->steps; i++)
        chain_follow(&chain, &lead.detour->aliases);
    for (size_t i = 0; i < lead.steps; i++) {
        if (!chain_follow(&chain, lead.answer)) {
            *detour = NULL;
            return STAGE_NONE;
        }
        if (filter_judge(chain.filter, &chain.target, NULL) == NAME_BLOCKED)
            break;
    }
    return chain_finish(&chain, calendar_s, buffer, detour);
}

const struct dns_answer *detour_join(const struct detour *detour, const struct dns_key *key,
                                     const struct dns_answer *tail, struct dns_buffer *buffer)
{
    if (dns_answer_is_failure(tail))
        return dns_answer_fail_like(key, tail, buffer);
    const struct dns_answer *joined =
        dns_splice(key, &detour->aliases, detour->steps, tail, buffer);
    return joined ? joined : fail(key, "the CNAME chain loops, or is too long", buffer);
}
