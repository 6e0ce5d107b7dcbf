/* Builds the table of routes, and gives each route its destination. */
#include "local/rules/route_table.h"

#include "common/base/containers/numbering.h"
#include "local/config/zone_options.h"

#include <stdlib.h>
#include <zlib.h>

struct building {
    struct route_table *table;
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

static bool add_route(struct building *building, const char *text, struct error *error)
{
    struct route_table *table = building->table;
    struct dns_name zone;
    uint32_t position = (uint32_t)name_table_count(table->zones);
    uint32_t first = position;
    if (!zone_before_equals(text, &zone, error) ||
        !name_table_add(table->zones, &zone, &first, error))
        return false;
    if (first != position)
        return FAIL(error, "%s has two routes; list its servers in one, with commas",
                    dns_name_text(&zone).text);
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

bool route_table_init(struct route_table *table, const struct word_list *texts, struct error *error)
{
    if (texts->count == 0)
        return true;
    table->routes = calloc(texts->count, sizeof *table->routes);
    table->destinations =
        calloc(MIN(texts->count, ROUTED_SERVERS_MAX), sizeof *table->destinations);
    bool is_whole = error_if_null(error, table->routes) &&
                    error_if_null(error, table->destinations) &&
                    (table->zones = name_table_new(error));
    struct building building = {.table = table, .shares = texts->count > UNSHARED_ROUTES_MAX};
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
    if (!table->zones || !name_table_find_suffix(table->zones, &key->name, from, &match))
        return NULL;
    if (zone)
        *zone = dns_name_suffix(&key->name, match.at);
    return &table->routes[match.value];
}
