/* Decides whether a question is answered "at home", that is, by the daemon itself, without the
 * cache or an upstream. Hosts files, local records and blocklists all answer at home. Everything
 * that needs to know calls answer_at_home(), which is at the end of this file.
 *
 * A local CNAME may lead to a name outside the home. With `record = tv.lan CNAME tv.example`, the
 * question `tv.lan A` takes a "detour": `tv.example A` is looked up in its place, and the CNAME is
 * put in front of that answer. Only `tv.example` is cached, so a changed record needs no flush. */
#pragma once

#include "common/dns/answers/denial.h"
#include "common/dns/answers/dns64.h"
#include "common/dns/answers/meta.h"
#include "local/names/special_zones.h"
#include "local/rules/policy.h"

/* The lists and the safe search that apply to one client, which depend on its device's groups. */
struct filter {
    const struct blocklist *blocklist; /* NULL if there are none. */
    struct asker asker;
    bool has_safe_search;
};

#define NO_FILTER ((struct filter){0})

/* `device` is NULL for one that is in no group. */
static inline struct filter policy_filter(const struct policy *policy, const struct device *device)
{
    if (!device)
        return (struct filter){policy->blocklist, ANY_ASKER,
                               policy->rules->has_safe_search_for_all};
    return (struct filter){
        policy->blocklist, {device->groups, device->blocking, device}, device->has_safe_search};
}

/* For a pause, and for a name that an allowed one leads to. */
static inline struct filter filter_without_lists(struct filter filter)
{
    filter.asker.groups = filter.asker.blocking = 0;
    return filter;
}

static inline struct household policy_household(const struct policy *policy, struct pause *pause)
{
    const struct rules *rules = policy->rules;
    return (struct household){rules->members, rules->hosts, pause, rules->has_safe_search_for_all,
                              policy->blocklist && blocklist_names_clients(policy->blocklist)};
}

/* `entry` is as for blocklist_judge(). */
static inline enum listing filter_judge(struct filter filter, const struct dns_key *key,
                                        struct list_entry *entry)
{
    return filter.blocklist
               ? blocklist_judge(filter.blocklist, &filter.asker, &key->name, key->type, entry)
               : NAME_UNLISTED;
}

/* Says which source has answered a question at home. */
enum home_stage {
    STAGE_NONE, /* The question goes on to the cache. */
    STAGE_HOSTS,
    STAGE_RECORDS,
    STAGE_BLOCKLIST,
    STAGE_META,
    STAGE_DISCOVERY,
    STAGE_SPECIAL_ZONE,
    STAGE_BARE_NAME,
    STAGE_CANARY,
    STAGE_DROPPED_TYPE,
    /* The rest stand for a CNAME that is still to be followed. answer_at_home() never returns them,
     * but gives one as the cause of a detour. */
    STAGE_ALIAS, /* A `record`. */
    STAGE_DNS64_ALIAS,
    STAGE_DOMAIN_ALIAS, /* From a name of one label to the routed `domain`. */
    STAGE_SAFE_SEARCH,
    STAGE_PUBLIC_ALIAS, /* From an answer from outside. */
};

/* A chain of local CNAMEs. `aliases` is an answer that holds the chain's `steps` records, and its
 * bytes are in `room`. `target` is the question for the name at the end of the chain. */
struct detour {
    struct dns_key target;
    size_t steps;
    enum home_stage cause; /* Of the first CNAME. */
    bool is_allowed; /* A name in the chain is on an allowlist, so no list blocks the target. */
    struct dns_answer aliases;
    uint8_t room[];
};

/* Makes the answer for `key` from `tail`, the answer for the detour's target. It is written to
 * `buffer`, which `tail` must not be in. */
const struct dns_answer *detour_join(const struct detour *detour, const struct dns_key *key,
                                     const struct dns_answer *tail, struct dns_buffer *buffer);

/* What a client gets for a name that a list blocks, in `buffer`. */
const struct dns_answer *answer_as_blocked(const struct dns_key *key, struct dns_buffer *buffer);

/* Firefox asks for use-application-dns.net, its "canary", to learn whether it may use its own DoH,
 * which would bypass the lists. NXDOMAIN tells it not to. True if the question is for that name and
 * the client has a blocklist or safe search, unless an allowlist or a `route` covers the name.
 * Firefox keeps the answer, so neither a pause nor a schedule changes it. */
bool is_denied_canary(const struct rules *rules, struct filter filter, const struct dns_key *key);

/* The CNAMEs that lead to one of the home's names through an answer from outside: those of
 * `detour`, which may be NULL, and then the first `steps` of `answer`. */
struct lead {
    const struct detour *detour;
    const struct dns_answer *answer;
    size_t steps;
};

/* Like answer_at_home(), for a question whose chain begins with `lead`. */
enum home_stage follow_public_aliases(const struct rules *rules, struct filter filter,
                                      const struct dns_key *key, struct lead lead,
                                      int64_t calendar_s, struct dns_buffer *buffer,
                                      struct detour **detour);

/* Whether the question is one by which a client finds out where a zone begins. */
static inline bool asks_for_zone(const struct dns_key *key)
{
    return key->type == DNS_TYPE_SOA || key->type == DNS_TYPE_NS;
}

/* The rest of this file is answer_at_home() and its parts. Most of them are inline because they run
 * before every cache hit. */

/* Follows the chain of local CNAMEs from `key`, whose own CNAME `cause` has put in `buffer`. The
 * results are those of answer_at_home(). */
enum home_stage follow_aliases(const struct rules *rules, struct filter filter,
                               const struct dns_key *key, enum home_stage cause, int64_t calendar_s,
                               struct dns_buffer *buffer, struct detour **detour);

/* These three return STAGE_NONE if they leave the question alone. */
enum home_stage answer_safe_search(const struct dns_key *key, struct dns_buffer *buffer);
enum home_stage answer_special_name(const struct rules *rules, const struct dns_key *key,
                                    struct dns_buffer *buffer);

/* `stage` has answered a question for SOA or NS, in `buffer`. An address at the top of a public
 * zone must not hide that zone, or a client that orders a certificate cannot find it. */
enum home_stage yield_to_public_zone(const struct rules *rules, const struct dns_key *key,
                                     enum home_stage stage, const struct dns_buffer *buffer);

static inline enum home_stage deny(enum home_stage stage, const struct dns_key *key,
                                   enum dns_rcode rcode, struct dns_buffer *buffer)
{
    dns_denial(key, rcode, DENIAL_TTL_S, buffer);
    return stage;
}

static inline bool is_dropped_type(const struct rules *rules, const struct dns_key *key)
{
    return rules->drops && key->class == DNS_CLASS_IN &&
           drops_cover(rules->drops, rules->zone_lists, &key->name, key->type);
}

/* Answers for the home's own names. A `record` with exactly this name comes first, if it has the
 * type that is asked for or is a CNAME. Next come the hosts and lease files, then the records that
 * announce encrypted DNS (discovery.h), and last any other match among the records, such as a
 * wildcard. */
static inline enum home_stage answer_own_name(const struct rules *rules, const struct dns_key *key,
                                              int64_t calendar_s, struct dns_buffer *buffer)
{
    struct record_match match =
        rules->records ? rules_find_record(rules, key) : (struct record_match){0};
    if (!match.is_exact && rules->hosts && hosts_answer(rules->hosts, key, calendar_s, buffer))
        return STAGE_HOSTS;
    if (!match.is_exact && rules->identity &&
        discovery_answer(identity_discovery(rules->identity), key, NULL, false, buffer))
        return STAGE_DISCOVERY;
    if (!match.first)
        return STAGE_NONE;
    if (key->type == DNS_TYPE_AXFR || key->type == DNS_TYPE_IXFR)
        return STAGE_NONE;
    records_answer(match, key, buffer);
    return match.is_alias ? STAGE_ALIAS : STAGE_RECORDS;
}

/* Tries each source in order of precedence. It does not follow CNAMEs. */
static inline enum home_stage answer_one_name(const struct rules *rules, struct filter filter,
                                              const struct dns_key *key, int64_t calendar_s,
                                              struct dns_buffer *buffer)
{
    enum home_stage own = answer_own_name(rules, key, calendar_s, buffer);
    if (own != STAGE_NONE)
        return asks_for_zone(key) ? yield_to_public_zone(rules, key, own, buffer) : own;
    if (rules->has_dns64 && key->type == DNS_TYPE_PTR &&
        dns64_answer_reverse(&rules->config->home.dns64, key, buffer))
        return STAGE_DNS64_ALIAS;
    if (filter_judge(filter, key, NULL) == NAME_BLOCKED && !is_localhost(&key->name)) {
        answer_as_blocked(key, buffer);
        return STAGE_BLOCKLIST;
    }
    if (dns_meta_answer(key, buffer))
        return STAGE_META;
    if ((own = answer_special_name(rules, key, buffer)) != STAGE_NONE)
        return own;
    if (filter.has_safe_search && (own = answer_safe_search(key, buffer)) != STAGE_NONE)
        return own;
    if ((filter.blocklist || rules->has_safe_search) && is_denied_canary(rules, filter, key))
        return deny(STAGE_CANARY, key, DNS_NXDOMAIN, buffer);
    if (is_dropped_type(rules, key))
        return deny(STAGE_DROPPED_TYPE, key, DNS_NOERROR, buffer);
    return STAGE_NONE;
}

/* Returns the stage that has answered, and leaves the answer in `buffer`. Returns STAGE_NONE if the
 * question is for the cache or an upstream.
 *
 * `*detour` is NULL unless the name is a local CNAME. Then the stage and the answer are those of
 * the detour's target, and the caller frees the detour with free(). If the CNAMEs loop, or memory
 * is short, the result is STAGE_RECORDS with a SERVFAIL and no detour. */
static inline enum home_stage answer_at_home(const struct rules *rules, struct filter filter,
                                             const struct dns_key *key, int64_t calendar_s,
                                             struct dns_buffer *buffer, struct detour **detour)
{
    *detour = NULL;
    enum home_stage stage = answer_one_name(rules, filter, key, calendar_s, buffer);
    return stage >= STAGE_ALIAS
               ? follow_aliases(rules, filter, key, stage, calendar_s, buffer, detour)
               : stage;
}
