/* Finds a question's route, and decides which routes share their servers. It is read-only.
 *
 * A destination is a list of servers with their connections, probes and health. In a config of up
 * to UNSHARED_ROUTES_MAX routes each has its own, since a server may fail or loop for one zone
 * alone. In a larger one, routes with the same text after the = have one destination, which is
 * probed in the zone of the first. */
#pragma once

#include "common/base/config/word_list.h"
#include "common/dns/key.h"
#include "local/names/name_table.h"

enum {
    UNSHARED_ROUTES_MAX = 256,
    ROUTED_SERVERS_MAX = 2048, /* In all destinations. Each takes about 8 kB, and is probed. */
};

struct route {
    uint32_t mark;        /* A checksum of its text, which is never 0. */
    uint32_t destination; /* An index in `destinations`. */
};

struct route_table {
    struct name_table *zones; /* The value is an index in `routes`. */
    struct route *routes;
    const char **destinations; /* The text of the first route of each. */
    size_t destination_count;
};

/* On a zeroed table, which is to be released even if this fails. `texts` must outlive it. False,
 * with `error` set, if a zone has two routes, there are too many servers, or memory is short. */
bool route_table_init(struct route_table *table, const struct word_list *texts,
                      struct error *error);
void route_table_release(struct route_table *table);

/* NULL if the question is not routed. Otherwise `zone`, unless it is NULL, becomes the route's. */
const struct route *route_table_find(const struct route_table *table, const struct dns_key *key,
                                     struct dns_name *zone);
