/* Holds the parts of answer_at_home() that are not inline: the answer for a blocked name, Firefox's
 * canary, and chains of local CNAMEs. */
#include "local/rules/at_home.h"

#include "common/dns/answers/builder.h"
#include "common/dns/answers/splice.h"

#include <stdlib.h>

enum {
    ALIASES_BYTES_MAX = DNS_EMPTY_ANSWER_MAX + DNS_CHAIN_MAX * (2 * DNS_NAME_MAX + 10)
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
    return filter.blocklist && dns_name_equal(&key->name, &canary) &&
           blocklist_applies_to(filter.blocklist, filter.groups) &&
           filter_judge(filter, &key->name) != NAME_ALLOWED && rules_route_mark(rules, key) == 0;
}

static const struct dns_answer *fail(const struct dns_key *key, const char *reason,
                                     struct dns_buffer *buffer)
{
    buffer->answer = dns_answer_empty(key, DNS_SERVFAIL, EDE_OTHER, reason, buffer->room);
    return &buffer->answer;
}

enum home_stage follow_aliases(const struct rules *rules, struct filter filter,
                               const struct dns_key *key, int64_t calendar_s,
                               struct dns_buffer *buffer, struct detour **detour)
{
    uint8_t room[ALIASES_BYTES_MAX];
    struct dns_builder builder;
    dns_builder_start(&builder, writer_of(room, sizeof room), key, DNS_NOERROR);
    struct dns_key target = *key;
    bool is_allowed = filter_judge(filter, &key->name) == NAME_ALLOWED;
    size_t steps = 0;
    enum home_stage stage = STAGE_ALIAS;
    for (; stage == STAGE_ALIAS && steps < DNS_CHAIN_MAX; steps++) {
        struct dns_name owner = target.name;
        uint32_t ttl_s;
        if (!dns_answer_follow(&buffer->answer, &target.name, &ttl_s))
            break;
        dns_builder_add(&builder, DNS_ANSWER, &owner, DNS_TYPE_CNAME, ttl_s,
                        (struct bytes){target.name.wire, target.name.size});
        stage =
            answer_one_name(rules, is_allowed ? NO_FILTER : filter, &target, calendar_s, buffer);
    }
    *detour = stage == STAGE_ALIAS ? NULL : malloc(sizeof **detour + builder.out.size);
    if (!*detour) {
        fail(key, stage == STAGE_ALIAS ? "the local records' CNAMEs loop" : OUT_OF_MEMORY, buffer);
        return STAGE_RECORDS;
    }
    **detour = (struct detour){
        target, steps, is_allowed, {.wire = (*detour)->room, .size = builder.out.size}};
    memcpy((*detour)->room, room, builder.out.size);
    if (stage == STAGE_NONE && is_dropped_type(rules, key))
        return deny(STAGE_DROPPED_TYPE, &target, DNS_NOERROR, buffer);
    return stage;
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
