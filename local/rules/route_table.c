/* Builds the table of routes, and gives each route its destination. */
#include "local/rules/route_table.h"

#include "common/base/containers/numbering.h"
#include "local/config/list_url.h"
#include "local/config/value_types.h"
#include "local/config/zone_options.h"

#include <stdlib.h>
#include <zlib.h>

#define TWO_ROUTES " has two routes; list its servers in one, with commas"

struct building {
    struct route_table *table;
    const struct word_list *zone_sources;
    uint32_t routes;
    bool shares;
    struct numbering destinations;
    size_t servers;
};

static bool add_destination(struct building *building, const char *text, struct error *error)
{
    for (const char *at = strchr(text, '='); at; at = strchr(at + 1, ','))
        building->servers++;
    if (building->servers > ROUTED_SERVERS_MAX)
        return FAIL(error,
                    "route: at most %d servers can be named, where routes with the same list of "
                    "servers count as one",
                    ROUTED_SERVERS_MAX);
    building->table->destinations[building->table->destination_count++] = text;
    return true;
}

static bool add_list(struct building *building, const char *text, uint32_t position,
                     struct error *error)
{
    struct route_table *table = building->table;
    unsigned number = zone_list_number(building->zone_sources, text);
    if (table->routed_lists >> number & 1)
        return FAIL(error, "%.*s" TWO_ROUTES, (int)strcspn(text, "= \t"), text);
    table->routed_lists |= UINT32_C(1) << number;
    table->of_list[number] = position;
    WORDS_EACH (source, building->zone_sources) {
        if (zone_list_number(building->zone_sources, source) == number)
            table->routes[position].is_downloaded |= list_is_url(named_value(source));
    }
    return true;
}

static bool add_zones(struct route_table *table, const char *text, uint32_t position,
                      struct error *error)
{
    struct route_scope scope;
    if (!route_scope_parse(text, &scope, error))
        return false;
    for (unsigned i = 0; i < scope.count; i++) {
        struct dns_name zone = route_scope_zone(&scope, i);
        uint32_t first = position;
        if (!name_table_add(table->zones, &zone, &first, error))
            return false;
        if (first != position)
            return FAIL(error, "%s" TWO_ROUTES, dns_name_text(&zone).text);
    }
    return true;
}

static bool add_route(struct building *building, const char *text, struct error *error)
{
    struct route_table *table = building->table;
    uint32_t position = building->routes++;
    if (!(names_zone_list(text) ? add_list(building, text, position, error)
                                : add_zones(table, text, position, error)))
        return false;
    struct route *route = &table->routes[position];
    route->mark = (uint32_t)crc32(0, (const uint8_t *)text, (uInt)strlen(text)) | 1;
    route->destination = position;
    const char *servers = strchr(text, '=') + 1;
    servers += strspn(servers, " \t");
    if (building->shares &&
        !numbering_add(&building->destinations, key_of_text(servers), &route->destination, error))
        return false;
    return route->destination < table->destination_count || add_destination(building, text, error);
}

bool route_table_init(struct route_table *table, const struct home_config *config,
                      struct error *error)
{
    const struct word_list *texts = &config->routes;
    if (texts->count == 0)
        return true;
    table->routes = calloc(texts->count, sizeof *table->routes);
    table->destinations =
        calloc(MIN(texts->count, ROUTED_SERVERS_MAX), sizeof *table->destinations);
    bool is_whole = error_if_null(error, table->routes) &&
                    error_if_null(error, table->destinations) &&
                    (table->zones = name_table_new(error));
    struct building building = {.table = table,
                                .zone_sources = &config->zone_sources,
                                .shares = texts->count > UNSHARED_ROUTES_MAX};
    WORDS_EACH (text, texts)
        is_whole = is_whole && add_route(&building, text, error);
    numbering_release(&building.destinations);
    return is_whole;
}

void route_table_release(struct route_table *table)
{
    name_table_free(table->zones);
    free(table->routes);
    free(table->destinations);
}

/* A DS record lives in the zone above its name (RFC 4035 section 3.1.4.1), so the search for a DS
 * question skips the first label. */
const struct route *route_table_find(const struct route_table *table, const struct dns_key *key,
                                     struct dns_name *zone)
{
    struct name_match match;
    size_t from = key->type == DNS_TYPE_DS && key->name.size > 1 ? 1U + key->name.wire[0] : 0;
    if (!table->zones)
        return NULL;
    bool is_named = name_table_find_suffix(table->zones, &key->name, from, &match);
    struct zone_match listed =
        zone_lists_match(table->lists, table->routed_lists, &key->name, from);
    if (listed.lists && (!is_named || listed.at < match.at))
        match = (struct name_match){.value = table->of_list[listed.closest], .at = listed.at};
    else if (!is_named)
        return NULL;
    if (zone)
        *zone = dns_name_suffix(&key->name, match.at);
    return &table->routes[match.value];
}
