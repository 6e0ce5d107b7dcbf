/* The stages that answer a question locally, without the cache or an upstream. The pipeline and
 * `dnsferry lookup` both go through here. */
#pragma once

#include "common/dns/answers/denial.h"
#include "common/dns/answers/meta.h"
#include "local/names/special_zones.h"
#include "local/rules/rules.h"

enum local_stage {
    STAGE_NONE, /* The question goes on to the cache. */
    STAGE_HOSTS,
    STAGE_RECORDS,
    STAGE_ALIAS, /* A CNAME of the records, which is still to be followed: see detour.h. */
    STAGE_BLOCKLIST,
    STAGE_META,
    STAGE_DISCOVERY,
    STAGE_SPECIAL_ZONE,
    STAGE_BARE_NAME,
    STAGE_CANARY,
    STAGE_DROPPED_TYPE,
};

static inline enum local_stage deny(enum local_stage stage, const struct dns_key *key,
                                    enum dns_rcode rcode, struct dns_buffer *buffer)
{
    dns_denial(key, rcode, DENIAL_TTL_S, buffer);
    return stage;
}

static inline bool is_dropped_type(const struct rules *rules, const struct dns_key *key)
{
    return rules->drops && key->class == DNS_CLASS_IN &&
           drops_cover(rules->drops, &key->name, key->type);
}

/* A record for the very name and type goes before the hosts and the records of discovery, and those
 * before a wildcard. */
static inline enum local_stage answer_own_name(const struct rules *rules, const struct dns_key *key,
                                               int64_t calendar_s, struct dns_buffer *buffer)
{
    struct record_match match =
        rules->records ? records_find(rules->records, key) : (struct record_match){0};
    if (!match.is_exact && rules->hosts && hosts_answer(rules->hosts, key, calendar_s, buffer))
        return STAGE_HOSTS;
    if (!match.is_exact && rules->identity &&
        discovery_answer(identity_discovery(rules->identity), key, buffer))
        return STAGE_DISCOVERY;
    if (!match.first)
        return STAGE_NONE;
    if (key->type == DNS_TYPE_AXFR || key->type == DNS_TYPE_IXFR)
        return STAGE_NONE;
    records_answer(match, key, buffer);
    return match.is_alias ? STAGE_ALIAS : STAGE_RECORDS;
}

/* Returns the first stage that has an answer for a device that is filtered as `groups`, which is
 * then in `buffer`. It is inline because it runs before every hit. */
static inline enum local_stage answer_locally(const struct rules *rules, group_set groups,
                                              const struct dns_key *key, int64_t calendar_s,
                                              struct dns_buffer *buffer)
{
    enum local_stage own = answer_own_name(rules, key, calendar_s, buffer);
    if (own != STAGE_NONE)
        return own;
    if (rules->blocklist &&
        blocklist_judge(rules->blocklist, groups, &key->name, NULL) == NAME_BLOCKED) {
        rules_refusal(key, OBJECTION_BLOCKED, buffer);
        return STAGE_BLOCKLIST;
    }
    if (dns_meta_answer(key, buffer))
        return STAGE_META;
    if (rules_special_answer(rules, key, buffer))
        return STAGE_SPECIAL_ZONE;
    if (rules_deny_bare_name(rules, key))
        return deny(STAGE_BARE_NAME, key, DNS_NXDOMAIN, buffer);
    if (rules->blocklist && rules_deny_canary(rules, groups, key))
        return deny(STAGE_CANARY, key, DNS_NXDOMAIN, buffer);
    if (is_dropped_type(rules, key))
        return deny(STAGE_DROPPED_TYPE, key, DNS_NOERROR, buffer);
    return STAGE_NONE;
}
