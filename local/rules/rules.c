/* Builds the rules, and does the look-ups that combine several of their tables. */
#include "local/rules/rules.h"

#include "common/base/clock.h"
#include "common/base/contract.h"
#include "local/config/zone_options.h"
#include "local/names/special_zones.h"
#include "local/rules/trust.h"

#include <stdlib.h>

static bool add_private_zone(void *table, const struct dns_name *zone, struct error *error)
{
    return name_table_add(table, zone, &(uint32_t){0}, error);
}

/* A routed list is left out. It has public zones, which its publisher chooses. */
static bool add_private_zones(struct rules *rules, struct error *error)
{
    const struct home_config *home = &rules->config->home;
    rules->private_lists = zone_lists_among(&home->zone_sources, &home->rebind_zones);
    return routes_visit_zones(&home->routes, add_private_zone, rules->private_zones, error) &&
           zones_visit(&home->rebind_zones, add_private_zone, rules->private_zones, error);
}

static bool load_anchors(struct rules *rules, struct error *error)
{
    if (rules->config->dnssec != DNSSEC_VALIDATE)
        return true;
    if (!trust_load(&rules->anchors, rules->config, error))
        return false;
    rules->unvalidated_lists =
        rules->routes.routed_lists |
        zone_lists_among(&rules->config->home.zone_sources, &rules->config->insecure_zones);
    rules->trust_mark = anchors_checksum(&rules->anchors);
    return true;
}

static bool load(struct rules *rules, const struct rules *old, int64_t hosts_until_ms,
                 struct error *error)
{
    const struct home_config *home = &rules->config->home;
    const char *password_file = rules->config->admin_password_file;
    if (*password_file && !password_read(password_file, &rules->admin_password, error))
        return false;
    return prefix_set_init(&rules->clients, &rules->config->allow, error) &&
           prefix_set_init(&rules->forwarders, &rules->config->trusted_forwarders, error) &&
           route_table_init(&rules->routes, home, error) &&
           (rules->private_zones = name_table_new(error)) && add_private_zones(rules, error) &&
           load_anchors(rules, error) &&
           (rules->special_zones = special_zones_new(&home->domain, error)) &&
           (home->hosts_files.count + home->lease_files.count == 0 ||
            (rules->hosts = hosts_new(home, hosts_until_ms, error))) &&
           (home->groups.count == 0 || (rules->members = members_new(home, error))) &&
           (home->records.count == 0 || (rules->records = records_new(&home->records, error))) &&
           (home->dropped_types.count == 0 ||
            (rules->drops = drops_new(&home->dropped_types, &home->zone_sources, error))) &&
           (rules->config->listen.encrypted.count == 0 ||
            (rules->identity = identity_new(rules->config, old ? old->identity : NULL, error))) &&
           (home->nftsets.count == 0 ||
            (rules->nftsets = nftsets_new(&home->nftsets, &home->zone_sources, error)));
}

struct rules *rules_new(struct config *config, const struct rules *old, int64_t hosts_until_ms,
                        struct error *error)
{
    struct rules *rules = error_if_null(error, malloc(sizeof *rules));
    if (!rules) {
        config_free(config);
        return NULL;
    }
    *rules = (struct rules){
        .protects_from_rebinding = config->home.protects_from_rebinding,
        .has_dns64 = config->home.dns64.family != AF_UNSPEC,
        .dnssec = config->dnssec != DNSSEC_OFF,
        .logs_queries = config->service.logs_queries,
        .has_safe_search = config->home.safe_search_groups.count > 0,
        .trusts_forwarders = config->trusted_forwarders.count > 0,
        .config = config,
        .references = 1,
    };
    WORDS_EACH (name, &config->home.safe_search_groups)
        rules->has_safe_search_for_all |= group_is_named(name, ALL_DEVICES);
    if (load(rules, old, hosts_until_ms, error))
        return rules;
    rules_release(rules);
    return NULL;
}

static size_t unvalidated_size(const void *context, const struct dns_name *name)
{
    const struct rules *rules = context;
    return zone_lists_enclosing_size(rules->zone_lists, rules->unvalidated_lists, name);
}

struct rules *rules_with_zone_lists(struct rules *rules, struct zone_lists *lists)
{
    struct rules *base = rules->base ? rules->base : rules;
    struct rules *copy = malloc(sizeof *copy);
    if (!copy) {
        zone_lists_free(lists);
        return NULL;
    }
    memcpy(copy, base, offsetof(struct rules, references));
    atomic_init(&copy->references, 1);
    copy->base = rules_hold(base);
    copy->routes.lists = copy->zone_lists = lists;
    copy->anchors.exemptions = (struct anchor_exemptions){unvalidated_size, copy};
    return copy;
}

struct rules *rules_hold(struct rules *rules)
{
    CONTRACT(rules->references > 0);
    atomic_fetch_add(&rules->references, 1);
    return rules;
}

static void release_tables(struct rules *rules)
{
    anchors_release(&rules->anchors);
    hosts_free(rules->hosts);
    nftsets_free(rules->nftsets);
    identity_free(rules->identity);
    members_free(rules->members);
    records_free(rules->records);
    drops_free(rules->drops);
    prefix_set_release(&rules->clients);
    prefix_set_release(&rules->forwarders);
    route_table_release(&rules->routes);
    name_table_free(rules->private_zones);
    name_table_free(rules->special_zones);
    config_free(rules->config);
}

void rules_release(struct rules *rules)
{
    while (rules && atomic_fetch_sub(&rules->references, 1) == 1) {
        struct rules *base = rules->base;
        if (!base)
            release_tables(rules);
        zone_lists_free(rules->zone_lists);
        free(rules);
        rules = base;
    }
}

uint32_t rules_route_mark(const struct rules *rules, const struct dns_key *key)
{
    const struct route *route = route_table_find(&rules->routes, key, NULL);
    return route ? route->mark : 0;
}

uint32_t rules_origin_mark(const struct rules *rules, const struct dns_key *key)
{
    uint32_t mark = rules_route_mark(rules, key);
    return unvalidated_size(rules, &key->name) > 0 ? (mark + 2) | 1 : mark;
}

/* A stranger's list must not take a name away from the home. */
struct record_match rules_find_record(const struct rules *rules, const struct dns_key *key)
{
    struct record_match match = records_find(rules->records, key);
    struct dns_name zone;
    const struct route *route =
        match.zone_at > 0 ? route_table_find(&rules->routes, key, &zone) : NULL;
    bool is_routed = route && !route->is_downloaded && zone.size > key->name.size - match.zone_at;
    return is_routed ? (struct record_match){0} : match;
}

bool rules_have_names_below(const struct rules *rules, const struct dns_key *key)
{
    return key->class == DNS_CLASS_IN &&
           ((rules->records && records_have_names_below(rules->records, &key->name)) ||
            (rules->hosts && hosts_have_names_below(rules->hosts, &key->name)));
}

static bool is_under_private_top(const struct dns_name *name)
{
    static const char *const tops[] = {"\4arpa", "\3lan",  "\4home",        "\10internal",
                                       "\4corp", "\4test", "\13localdomain"};
    struct dns_name top = dns_name_ancestor(name, 1);
    for (size_t i = 0; i < COUNT_OF(tops); i++) {
        if (strcmp((const char *)top.wire, tops[i]) == 0)
            return true;
    }
    return false;
}

/* As example.org and example.co.uk do. */
static bool looks_registered(const struct dns_name *name)
{
    unsigned labels = dns_name_count_labels(name);
    return labels == 2 || (labels == 3 && dns_name_ancestor(name, 1).wire[0] == 2 &&
                           dns_name_ancestor(name, 2).wire[0] <= 3);
}

bool rules_may_have_public_zone(const struct rules *rules, const struct dns_key *key, bool is_host)
{
    const struct dns_name *name = &key->name;
    const struct dns_name *domain = &rules->config->home.domain;
    return (is_host ? looks_registered(name) : dns_name_count_labels(name) > 1) &&
           !is_under_private_top(name) &&
           !(domain->size > 1 && name->size > domain->size && dns_name_is_under(name, domain)) &&
           !name_table_find_suffix(rules->special_zones, name, 0, &(struct name_match){0});
}

bool rules_have_own_name(const struct rules *rules, const struct dns_key *key)
{
    return (rules->records && rules_find_record(rules, key).first) ||
           (rules->hosts && hosts_have(rules->hosts, key, clock_calendar_s()));
}

bool rules_deny_bare_name(const struct rules *rules, const struct dns_key *key)
{
    return key->name.size == key->name.wire[0] + 2 &&
           (key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA) && key->class == DNS_CLASS_IN &&
           rules->config->home.domain.size > 1 && rules_route_mark(rules, key) == 0;
}

bool rules_keep_from_relay(const struct rules *rules, const struct dns_key *key)
{
    struct name_match match;
    return rules_route_mark(rules, key) != 0 ||
           name_table_find_suffix(rules->special_zones, &key->name, 0, &match) ||
           rules_deny_bare_name(rules, key);
}

bool rules_have_route_over(const struct rules *rules, const struct dns_key *key)
{
    return rules_route_mark(rules, key) != 0 ||
           zone_lists_enclosing_size(rules->zone_lists, rules->routes.routed_lists, &key->name) > 0;
}

bool rules_allow_private(const struct rules *rules, const struct dns_name *name)
{
    struct name_match match;
    return name_table_find_suffix(rules->private_zones, name, 0, &match) ||
           zone_lists_have(rules->zone_lists, rules->private_lists, name);
}

const struct dns_answer *rules_special_answer(const struct rules *rules, const struct dns_key *key,
                                              struct dns_buffer *buffer)
{
    const struct dns_answer *answer = special_answer(rules->special_zones, key, buffer);
    const struct route *route = answer ? route_table_find(&rules->routes, key, NULL) : NULL;
    return !route || route->is_downloaded ? answer : NULL;
}
