/* Calls answer_at_home() as a real query would, looks into the cache, and describes what it finds.
 * It sends nothing upstream. */
#include "local/admin/lookup.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "local/resolve/validator/describe.h"
#include "local/serve/objection.h"
#include "local/serve/synthesis.h"

#include <stdarg.h>
#include <stdlib.h>

enum {
    ALIASES_SHOWN_MAX = 20,
    LEADERS_SHOWN_MAX = 20,
    GROUPS_SHOWN_MAX = 50,
};

/* A line for which there is no memory is left out. */
PRINTF_LIKE(2, 3) static void say(struct evbuffer *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    evbuffer_add_vprintf(text, format, arguments);
    va_end(arguments);
}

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

static void say_objection(const struct policy *policy, group_set groups, const struct dns_key *key,
                          const struct dns_answer *answer, struct evbuffer *text)
{
    struct list_entry entry;
    enum objection objection =
        objection_to(policy->rules, policy_filter(policy, groups), key, answer);
    if (objection == OBJECTION_REBINDING)
        say(text, "blocked: by --rebind-protection, for a private address\n");
    else if (objection == OBJECTION_BLOCKED &&
             blocklist_blocks_alias(policy->blocklist, groups, key, answer, &entry))
        say(text, "blocked: a CNAME leads to %s in %s\n", entry.rule, entry.path);
}

static bool say_cached(const struct runtime *runtime, group_set groups, const struct dns_key *key,
                       struct dns_buffer *buffer, struct evbuffer *text)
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
    say_objection(runtime->policy, groups, key, &buffer->answer, text);
    return true;
}

static void say_listing(const struct blocklist *blocklist, group_set groups,
                        const struct dns_key *key, struct evbuffer *text)
{
    struct list_entry entry;
    enum listing listing = blocklist_judge(blocklist, groups, &key->name, &entry);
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
    case STAGE_ALIAS:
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
    case STAGE_BLOCKLIST:
    case STAGE_NONE:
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
static void describe(const struct runtime *runtime, group_set groups, const struct dns_key *key,
                     enum home_stage stage, struct dns_buffer *buffer, struct evbuffer *text)
{
    const struct policy *policy = runtime->policy;
    const struct rules *rules = policy->rules;
    if (stage != STAGE_HOSTS && stage != STAGE_RECORDS && stage != STAGE_DISCOVERY &&
        policy->blocklist)
        say_listing(policy->blocklist, groups, key, text);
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
    bool is_cached = say_cached(runtime, groups, &variant, buffer, text);
    variant.dnssec_ok = true;
    if (!say_cached(runtime, groups, &variant, buffer, text) && !is_cached)
        say(text, "not cached\n");
    if (runtime->shared.companions)
        say_companions(runtime->shared.companions, &key->name, text);
    if (runtime->validator)
        describe_bogus(&runtime->journal, key, text);
}

static void say_groups(const struct home_config *config, const struct device *device,
                       struct evbuffer *text)
{
    uint32_t said[GROUPS_SHOWN_MAX];
    size_t count = 0;
    say(text, "\ngroups:");
    WORDS_EACH (line, &config->groups) {
        uint32_t number;
        if (!device_is_listed_in(device, line) || !group_find_number(config, line, &number))
            continue;
        size_t at = 0;
        while (at < count && said[at] != number)
            at++;
        if (at == GROUPS_SHOWN_MAX) {
            say(text, " and more");
            return;
        }
        if (at == count) {
            said[count++] = number;
            say(text, " %.*s", (int)strcspn(line, "= \t"), line);
        }
    }
    if (count == 0)
        say(text, " none");
}

/* Describes the device, and returns the groups whose lists apply to it. */
static group_set say_device(const struct rules *rules, struct device *device, struct evbuffer *text)
{
    device_identify(device, rules->members, rules->hosts, clock_calendar_s());
    const uint8_t *mac = device->facts.mac;
    say(text, "device: %s", address_host_text(&device->address).text);
    if (device->facts.has_mac)
        say(text, ", %02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4],
            mac[5]);
    if (*device_name(device))
        say(text, ", %s", device_name(device));
    say_groups(&rules->config->home, device, text);
    say(text, "%s\n", device->groups ? "" : "; unfiltered, so no list applies");
    return device->groups;
}

bool lookup_describe(const struct runtime *runtime, const struct dns_key *key,
                     struct device *device, struct evbuffer *text, struct error *error)
{
    const struct policy *policy = runtime->policy;
    const struct rules *rules = policy->rules;
    struct moment moment = clock_moment();
    struct dns_buffer *buffer = error_if_null(error, malloc(sizeof *buffer));
    if (!buffer)
        return false;
    say(text, "%s %s\n", dns_name_text(&key->name).text, dns_type_text(key->type).text);
    group_set groups = device ? say_device(rules, device, text) : GROUP_EVERYONE;
    if (!device && rules->members)
        say(text, "device: one that is in no group; see --client\n");
    if (policy->lists_are_loading)
        say(text,
            "loading: the lists are not in force yet, and may block this name once they are\n");
    if (rules->hosts && hosts_are_loading(rules->hosts))
        say(text,
            "loading: the hosts and lease files are not all read yet, and may have this name\n");
    int64_t paused_ms = pause_left_ms(&runtime->shared.pause, moment.now_ms);
    if (paused_ms > 0) {
        say(text, "paused: no list applies for another %llds\n",
            (long long)(paused_ms + SECOND_MS - 1) / SECOND_MS);
        groups = 0;
    }
    struct detour *detour;
    enum home_stage stage = answer_at_home(rules, policy_filter(policy, groups), key,
                                           moment.calendar_s, buffer, &detour);
    if (detour && !(rules->records && records_find(rules->records, key).first))
        say(text, "dns64: an alias of %s\n", dns_name_text(&detour->target.name).text);
    else if (detour)
        say_local(STAGE_ALIAS, &detour->aliases, text);
    if (detour && detour->is_allowed) {
        say_listing(policy->blocklist, groups, key, text);
        groups = 0;
    }
    describe(runtime, groups, detour ? &detour->target : key, stage, buffer, text);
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
