/* Parses the options of the form ZONE=...: --route and --nftset. The config keeps them as checked
 * text, which is parsed again by whoever acts on it. */
#pragma once

#include "common/dns/name.h"
#include "common/upstream/endpoint.h"

extern const struct option_type option_routes;  /* struct word_list */
extern const struct option_type option_nftsets; /* struct word_list */

/* These functions keep no pointer to `text`. When one fails, `error` says why and its outputs are
 * not to be used. */

/* Reads the zone from the front of such a value. For an @NAME (zone_sources.h), its size is 0. */
bool zone_before_equals(const char *text, struct dns_name *zone, struct error *error);

/* The zones that a route names: one zone, the reverse zones of a prefix, or none if it names a
 * list. 192.168.4.0/23, for example, has 4.168.192.in-addr.arpa and 5.168.192.in-addr.arpa. */
struct route_scope {
    unsigned count;
    struct dns_name zone;
    struct prefix prefix;
};

bool route_scope_parse(const char *text, struct route_scope *scope, struct error *error);

/* `index` is below the scope's count. */
struct dns_name route_scope_zone(const struct route_scope *scope, unsigned index);

/* ZONE=SERVER,..., where the zone may also be a prefix or an @NAME. */
bool route_parse(const char *text, struct route_scope *scope, struct endpoint_list *servers,
                 struct error *error);

/* Returns false, with `error` set, to end the visit, which then returns false too. */
typedef bool zone_visitor(void *context, const struct dns_name *zone, struct error *error);

/* These visit each zone that the values of `route`, or of an option that takes only zones, name
 * themselves. The zones of lists are not visited. */
bool routes_visit_zones(const struct word_list *routes, zone_visitor *visit, void *context,
                        struct error *error);
bool zones_visit(const struct word_list *zones, zone_visitor *visit, void *context,
                 struct error *error);

/* For a text that route_parse() accepts: what was probably meant instead, or NULL. */
const char *route_doubt(const char *text);

enum {
    SET_NAME_CAPACITY = 64
};

/* An nftables set. Padded with zeros, so that it can be compared as bytes. */
struct set_name {
    uint8_t family;
    char table[SET_NAME_CAPACITY];
    char set[SET_NAME_CAPACITY];
};

/* ZONE=FAMILY#TABLE#SET. In a build without nftables it always fails, and says so. */
bool nftset_parse(const char *text, struct dns_name *zone, struct set_name *set,
                  struct error *error);
