/* Finds the `route` option that covers a question, and decides which routes share their servers.
 * The table is read-only.
 *
 * A "destination" is a list of servers, with their connections, probes and health. Take the routes
 * `a.example = 10.0.0.1` and `b.example = 10.0.0.1`. Normally each has its own destination, because
 * the server may fail or loop for one zone alone. That costs memory and probes for each route. So
 * in a config with more than UNSHARED_ROUTES_MAX routes, those with the same text after the = share
 * one destination, which is probed with the zone of the first of them. */
#pragma once

#include "common/base/config/word_list.h"
#include "common/dns/key.h"
#include "local/lists/zone_lists.h"
#include "local/names/name_table.h"

enum {
    UNSHARED_ROUTES_MAX = 256,
    /* In all destinations together. Each server takes about 8 kB, and is probed. */
    ROUTED_SERVERS_MAX = 2048,
};

struct route {
    uint32_t mark;        /* A checksum of its text, which is never 0. */
    uint32_t destination; /* An index in `destinations`. */
    bool is_downloaded;   /* A stranger chooses some of its zones. */
};

struct route_table {
    struct name_table *zones; /* The value is an index in `routes`. */
    struct route *routes;
    const char **destinations; /* For each destination, the text of the first route that uses it. */
    size_t destination_count;
    zone_list_set routed_lists;
    uint32_t of_list[ZONE_SOURCES_MAX]; /* For each of those, an index in `routes`. */
    const struct zone_lists *lists;     /* The owner sets this, if there are routed lists. */
};

/* `table` must start as zeros, and must be released even if this fails. `config` must
 * outlive the table. False, with `error` set, if a zone has two routes, there are
 * too many servers, or memory is short. */
bool route_table_init(struct route_table *table, const struct home_config *config,
                      struct error *error);
void route_table_release(struct route_table *table);

/* NULL if no route covers the question. Otherwise the route's zone is written to `zone`, which may
 * be NULL. The longest zone wins, and of two as long, one that is named in the config. */
const struct route *route_table_find(const struct route_table *table, const struct dns_key *key,
                                     struct dns_name *zone);
