/* Parses the options of the form ZONE=...: --route and --nftset. The config keeps them as checked
 * text, which is parsed again by whoever acts on it. */
#pragma once

#include "common/dns/name.h"
#include "common/upstream/endpoint.h"

extern const struct option_type option_routes;  /* struct word_list */
extern const struct option_type option_nftsets; /* struct word_list */

/* These functions keep no pointer to `text`. When one fails, `error` says why and its outputs are
 * not to be used. */

/* Reads the zone from the front of such a value. */
bool zone_before_equals(const char *text, struct dns_name *zone, struct error *error);

/* ZONE=SERVER,... */
bool route_parse(const char *text, struct dns_name *zone, struct endpoint_list *servers,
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
