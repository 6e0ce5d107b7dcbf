/* The stages that answer a question locally, without the cache or an upstream. The pipeline and
 * `dnsferry lookup` both go through here. */
#pragma once

#include "common/dns/meta.h"
#include "local/rules.h"

enum local_stage {
    STAGE_NONE, /* The question goes on to the cache. */
    STAGE_HOSTS,
    STAGE_BLOCKLIST,
    STAGE_META,
    STAGE_SPECIAL_ZONE,
};

/* Returns the first stage that has an answer, which is then in `buffer`. It is inline because it
 * runs before every hit. */
static inline enum local_stage answer_locally(const struct rules *rules, const struct dns_key *key,
                                              int64_t calendar_s, struct dns_buffer *buffer)
{
    if (rules->hosts && hosts_answer(rules->hosts, key, calendar_s, buffer))
        return STAGE_HOSTS;
    if (rules->blocklist && blocklist_judge(rules->blocklist, &key->name, NULL) == NAME_BLOCKED) {
        rules_refusal(key, OBJECTION_BLOCKED, buffer);
        return STAGE_BLOCKLIST;
    }
    if (dns_meta_answer(key, buffer))
        return STAGE_META;
    if (rules_special_answer(rules, key, buffer))
        return STAGE_SPECIAL_ZONE;
    return STAGE_NONE;
}
