/* Calls answer_at_home() as a real query would, looks into the cache, and describes what it finds.
 * It sends nothing upstream. */
#include "local/admin/lookup.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "local/admin/lookup_device.h"
#include "local/resolve/validator/describe.h"
#include "local/serve/homeward.h"
#include "local/serve/objection.h"
#include "local/serve/synthesis.h"

#include <stdarg.h>
#include <stdlib.h>

enum {
    ALIASES_SHOWN_MAX = 20,
    LEADERS_SHOWN_MAX = 20,
};

static void say_answer(struct evbuffer *text, const struct dns_answer *answer)
{
    char *records = dns_answer_text(answer);
    say(text, "%s", records ? records : "");
    free(records);
}

static void say_route(const struct runtime *runtime, const struct dns_key *key,
                      struct evbuffer *text)
{
    struct outlook outlook = transport_outlook(runtime->service.stack->transport, key);
    if (outlook.upstream)
        say(text, "route: %s", outlook.upstream->spec.endpoint.label);
    else
        say(text, "route: %s",
            outlook.is_down ? "none; every path is down" : "the servers that a referral named");
    struct dns_name zone;
    if (route_table_find(&runtime->policy->rules->routes, key, &zone))
        say(text, ", for the zone %s", dns_name_text(&zone).text);
    say(text, "\n");
}

/* Says what the home's own names make of the answer, if anything. */
static bool say_homeward(const struct rules *rules, struct filter filter, const struct dns_key *key,
                         const struct dns_answer *answer, struct evbuffer *text)
{
    struct dns_buffer *buffer = may_turn_home(rules, key) ? malloc(sizeof *buffer) : NULL;
    struct detour *detour = NULL;
    enum home_stage stage;
    bool turns =
        buffer &&
        turn_home(rules, filter, key, answer, clock_calendar_s(), buffer, &detour, &stage) &&
        stage != STAGE_BLOCKLIST;
    if (turns)
        say(text, "local: a CNAME leads to one of the home's names, so clients get %s\n",
            dns_name_text(&detour->target.name).text);
    else if (buffer && is_contradicted_at_home(rules, key, answer))
        say(text, "local: no data, since the name exists at home\n");
    free(detour);
    free(buffer);
    return turns;
}

static void say_objection(const struct rules *rules, struct filter filter,
                          const struct dns_key *key, const struct dns_answer *answer,
                          struct evbuffer *text)
{
    struct list_entry entry;
    enum objection objection = objection_to(rules, filter, key, answer);
    if (objection == OBJECTION_REBINDING)
        say(text, "blocked: by --rebind-protection, for a private address\n");
    else if (objection == OBJECTION_BLOCKED &&
             blocklist_blocks_alias(filter.blocklist, &filter.asker, key, answer, &entry))
        say(text, "blocked: a CNAME leads to %s in %s\n", entry.rule, entry.path);
}

static bool say_cached(const struct runtime *runtime, struct filter filter,
                       const struct dns_key *key, struct dns_buffer *buffer, struct evbuffer *text)
{
    struct moment moment = clock_moment();
    struct dns_key found = *key;
    struct cached cached = store_peek(runtime->service.store, &found, moment, buffer);
    found.checking_disabled = cached.freshness == ABSENT;
    if (found.checking_disabled)
        cached = store_peek(runtime->service.store, &found, moment, buffer);
    if (cached.freshness == ABSENT)
        return false;
    say(text, "cached%s%s: %s, %s, age %llds, %s%u %s\n", key->dnssec_ok ? " with DNSSEC" : "",
        found.checking_disabled ? ", only for clients that set CD" : "",
        dns_rcode_text(dns_answer_rcode(&buffer->answer)),
        cached.freshness == FRESH ? "fresh" : "stale",
        (long long)(moment.now_ms - cached.facts.life.stored_at_ms) / SECOND_MS,
        cached.facts.hits >= CACHE_EXACT_HITS ? "at least " : "", cached.facts.hits,
        cached.facts.hits == 1 ? "hit" : "hits");
    say_answer(text, &buffer->answer);
    if (runtime->validator && !found.checking_disabled)
        describe_verdict(runtime->validator, key, text);
    if (!say_homeward(runtime->policy->rules, filter, key, &buffer->answer, text))
        say_objection(runtime->policy->rules, filter, key, &buffer->answer, text);
    return true;
}

static void say_listing(struct filter filter, const struct dns_key *key, struct evbuffer *text)
{
    struct list_entry entry;
    enum listing listing = filter_judge(filter, key, &entry);
    if (listing != NAME_UNLISTED)
        say(text, "%s: by %s in %s\n", listing == NAME_BLOCKED ? "blocked" : "allowed", entry.rule,
            entry.path);
}

static void say_local(enum home_stage stage, const struct dns_answer *answer, struct evbuffer *text)
{
    const char *rcode = dns_rcode_text(dns_answer_rcode(answer));
    switch (stage) {
    case STAGE_HOSTS:
        say(text, "local: from the hosts or lease files\n");
        break;
    case STAGE_RECORDS:
        say(text, "local: from the config's records%s\n",
            dns_answer_is_failure(answer) ? ", whose CNAMEs loop" : "");
        break;
    case STAGE_DROPPED_TYPE:
        say(text, "local: no data, by --drop-type\n");
        break;
    case STAGE_META:
        say(text, "local: %s, for a type that is never forwarded\n", rcode);
        break;
    case STAGE_DISCOVERY:
        say(text, "local: where this daemon serves encrypted DNS\n");
        break;
    case STAGE_SPECIAL_ZONE:
        say(text, "local: %s, from a zone that never leaves the home\n", rcode);
        break;
    case STAGE_BARE_NAME:
        say(text, "local: %s, for a name of one label that no hosts or lease file has\n", rcode);
        break;
    case STAGE_CANARY:
        say(text, "local: %s, so that browsers do not bypass the blocklists\n", rcode);
        break;
    default:
        return;
    }
    say_answer(text, answer);
}

static void say_companion(void *text, const struct host *host, uint8_t types)
{
    say(text, "companion: %s", dns_name_text(&host->name).text);
    for (unsigned i = 0; i < HOST_TYPES; i++) {
        if (types & 1U << i)
            say(text, " %s", dns_type_text(host_type_at(i)).text);
    }
    say(text, "%s%s\n", host->variant & HOST_DO ? ", with DNSSEC" : "",
        host->variant & HOST_CD ? ", with CD" : "");
}

struct leader_list {
    struct evbuffer *text;
    size_t count;
};

static void say_leader(void *context, const struct host *host, uint8_t types)
{
    (void)types;
    struct leader_list *list = context;
    if (list->count++ < LEADERS_SHOWN_MAX)
        say(list->text, "companion of: %s\n", dns_name_text(&host->name).text);
}

static void say_companions(struct companions *companions, const struct dns_name *name,
                           struct evbuffer *text)
{
    const struct leaders *leaders = learner_leaders(companions_learner(companions));
    leaders_list_companions(leaders, name, say_companion, text);
    leaders_list_leaders(leaders, name, say_leader, &(struct leader_list){text, 0});
}

static void say_dropped_hints(const struct rules *rules, const struct dns_key *key,
                              struct evbuffer *text)
{
    bool is_service = key->type == DNS_TYPE_HTTPS || key->type == DNS_TYPE_SVCB;
    if (is_service && drops_cover(rules->drops, rules->zone_lists, &key->name, DNS_TYPE_A))
        say(text, "dropped: ipv4hint, by --drop-type\n");
    if (is_service && drops_cover(rules->drops, rules->zone_lists, &key->name, DNS_TYPE_AAAA))
        say(text, "dropped: ipv6hint, by --drop-type\n");
}

/* Unless `stage` is STAGE_NONE, `buffer` has the answer that answer_at_home() gave. */
static void describe(const struct runtime *runtime, struct filter filter, const struct dns_key *key,
                     enum home_stage stage, struct dns_buffer *buffer, struct evbuffer *text)
{
    const struct policy *policy = runtime->policy;
    const struct rules *rules = policy->rules;
    if (stage != STAGE_DISCOVERY && !is_localhost(&key->name) && !rules_have_own_name(rules, key))
        say_listing(filter, key, text);
    if (stage != STAGE_NONE) {
        say_local(stage, &buffer->answer, text);
        return;
    }
    say_route(runtime, key, text);
    if (may_need_synthesis(&rules->config->home.dns64, key))
        say(text, "dns64: if it has no AAAA records, they are made from its A records\n");
    if (rules->drops)
        say_dropped_hints(rules, key, text);
    struct dns_name target;
    if (aliases_target_of(runtime->shared.aliases, &key->name, clock_now_ms(), &target))
        say(text, "target for --nftset: %s\n", dns_name_text(&target).text);
    struct dns_key variant = *key;
    bool is_cached = say_cached(runtime, filter, &variant, buffer, text);
    variant.dnssec_ok = true;
    if (!say_cached(runtime, filter, &variant, buffer, text) && !is_cached)
        say(text, "not cached\n");
    if (runtime->shared.companions)
        say_companions(runtime->shared.companions, &key->name, text);
    if (runtime->validator)
        describe_bogus(&runtime->journal, key, text);
}

static void say_detour(const struct detour *detour, struct evbuffer *text)
{
    const char *cause = detour->cause == STAGE_SAFE_SEARCH    ? "safe-search"
                        : detour->cause == STAGE_DNS64_ALIAS  ? "dns64"
                        : detour->cause == STAGE_DOMAIN_ALIAS ? "domain"
                                                              : NULL;
    if (cause)
        say(text, "%s: an alias of %s\n", cause, dns_name_text(&detour->target.name).text);
    else
        say_local(STAGE_RECORDS, &detour->aliases, text);
}

/* Names the rule that allows the first allowed name of the chain. */
static void say_allowed_alias(struct filter filter, struct dns_key key, const struct detour *detour,
                              struct evbuffer *text)
{
    for (size_t i = 1; i < detour->steps && filter_judge(filter, &key, NULL) != NAME_ALLOWED; i++)
        dns_answer_follow(&detour->aliases, &key.name, NULL);
    say_listing(filter, &key, text);
}

bool lookup_describe(struct runtime *runtime, const struct dns_key *key, struct device *device,
                     struct evbuffer *text, struct error *error)
{
    const struct policy *policy = runtime->policy;
    const struct rules *rules = policy->rules;
    struct moment moment = clock_moment();
    struct dns_buffer *buffer = error_if_null(error, malloc(sizeof *buffer));
    if (!buffer)
        return false;
    say(text, "%s %s\n", dns_name_text(&key->name).text, dns_type_text(key->type).text);
    struct filter filter = lookup_say_device(runtime, device, moment, text);
    if (policy->lists_are_loading)
        say(text,
            "loading: the lists are not in force yet, and may block this name once they are\n");
    if (rules->hosts && hosts_are_loading(rules->hosts))
        say(text,
            "loading: the hosts and lease files are not all read yet, and may have this name\n");
    struct detour *detour;
    enum home_stage stage = answer_at_home(rules, filter, key, moment.calendar_s, buffer, &detour);
    if (detour)
        say_detour(detour, text);
    if (detour && detour->is_allowed) {
        say_allowed_alias(filter, *key, detour, text);
        filter = filter_without_lists(filter);
    }
    describe(runtime, filter, detour ? &detour->target : key, stage, buffer, text);
    free(detour);
    free(buffer);
    return true;
}

void lookup_note_alias(const struct dns_key *key, const struct cache_item *item, size_t *count,
                       struct evbuffer *text)
{
    struct dns_name name = item->key.name;
    if (item->key.type != key->type || *count == ALIASES_SHOWN_MAX)
        return;
    for (int steps = 0; steps < DNS_CHAIN_MAX && dns_answer_follow(&item->answer, &name, NULL);
         steps++) {
        if (dns_name_equal(&name, &key->name)) {
            say(text, "alias: %s\n", dns_name_text(&item->key.name).text);
            ++*count;
            return;
        }
    }
}
