/* The stages that answer a question locally, without the cache or an upstream. The pipeline and
 * `dnsferry lookup` both go through here. */
#pragma once

#include "common/dns/denial.h"
#include "common/dns/meta.h"
#include "local/router/special.h"
#include "local/rules.h"

enum local_stage {
    STAGE_NONE, /* The question goes on to the cache. */
    STAGE_HOSTS,
    STAGE_BLOCKLIST,
    STAGE_META,
    STAGE_SPECIAL_ZONE,
    STAGE_BARE_NAME,
    STAGE_CANARY,
};

/* Returns the first stage that has an answer, which is then in `buffer`. It is inline because it
 * runs before every hit. */
static inline enum local_stage answer_locally(const struct rules *rules, const struct dns_key *key,
                                              int64_t calendar_s, struct dns_buffer *buffer)
{
    if (rules->hosts && hosts_answer(rules->hosts, key, calendar_s, buffer))
        return STAGE_HOSTS;
    if (rules->blocklist &&
        blocklist_judge(rules->blocklist, GROUP_EVERYONE, &key->name, NULL) == NAME_BLOCKED) {
        rules_refusal(key, OBJECTION_BLOCKED, buffer);
        return STAGE_BLOCKLIST;
    }
    if (dns_meta_answer(key, buffer))
        return STAGE_META;
    if (rules_special_answer(rules, key, buffer))
        return STAGE_SPECIAL_ZONE;
    if (rules_deny_bare_name(rules, key)) {
        dns_denial(key, DNS_NXDOMAIN, DENIAL_TTL_S, buffer);
        return STAGE_BARE_NAME;
    }
    if (rules->blocklist && rules_deny_canary(rules, key)) {
        dns_denial(key, DNS_NXDOMAIN, DENIAL_TTL_S, buffer);
        return STAGE_CANARY;
    }
    return STAGE_NONE;
}
