/* Defines the "rules": a config, and the tables that are made from it and from the files that it
 * names. The blocklists are not among them, because lists change without a reload; policy.h joins
 * the two. The lists of zones change like that too, but routes and trust depend on them. So each
 * version of those lists gets rules of its own, which share all other tables with their "base".
 *
 * Any thread may read the rules. They do not change once they are made, except for `hosts`, which
 * follows its files and has a lock of its own. */
#pragma once

#include "common/dnssec/anchors.h"
#include "common/service/admin/password.h"
#include "local/config/config.h"
#include "local/names/devices/device.h"
#include "local/names/hosts/hosts.h"
#include "local/names/identity.h"
#include "local/names/records.h"
#include "local/rules/drops.h"
#include "local/rules/prefix_set.h"
#include "local/rules/route_table.h"
#include "local/sets/nftsets.h"

#include <stdatomic.h>

struct rules {
    /* Each of these six is NULL if the config does not use its feature. */
    struct hosts *hosts;
    struct nftsets *nftsets;
    struct identity *identity;
    struct members *members;
    struct records *records;
    struct drops *drops;
    /* These are copied from `config`, so that a cache hit finds them in the same CPU cache
     * line as the pointers above. */
    bool protects_from_rebinding;
    bool has_dns64;
    bool dnssec;
    bool logs_queries;
    bool has_safe_search; /* For any device. */
    bool has_safe_search_for_all;
    bool trusts_forwarders;
    struct config *config;
    struct prefix_set clients; /* The prefixes of --allow. */
    struct prefix_set forwarders;
    struct route_table routes;
    /* The zones that rebind protection exempts: their answers may have private addresses. */
    struct name_table *private_zones;
    zone_list_set private_lists;
    zone_list_set unvalidated_lists; /* Those of `route` and `insecure`, if the daemon validates. */
    struct zone_lists *zone_lists;   /* NULL if the config has none. */
    struct rules *base;              /* It owns all but `zone_lists`. NULL if there is none. */
    struct name_table *special_zones;
    struct anchors anchors;         /* The trust anchors. Empty unless the daemon validates. */
    uint32_t trust_mark;            /* A checksum of `anchors`, or 0 unless the daemon validates. */
    struct password admin_password; /* Zeros if there is none. */
    atomic_uint references;         /* It must be last. */
};

/* Reads the files that the config names, except for the lists. Reading the hosts and lease files
 * stops at `hosts_until_ms`, which may be NEVER, and their watcher reads the rest later. `old` is
 * the rules that these replace, or NULL. Clients can resume the TLS sessions that they began under
 * `old`.
 *
 * It takes the config over, even if it fails. Returns one reference, or NULL, with `error` set, if
 * a file cannot be read, a zone has two routes, or memory is short. */
struct rules *rules_new(struct config *config, const struct rules *old, int64_t hosts_until_ms,
                        struct error *error);

/* The same rules with other lists of zones. If the config has any, rules may be used only once they
 * have been through this. It takes `lists` over, even if it fails. Returns one reference, or NULL
 * if there is no memory. */
struct rules *rules_with_zone_lists(struct rules *rules, struct zone_lists *lists);

struct rules *rules_hold(struct rules *rules);
void rules_release(struct rules *rules);

/* A checksum of the `route` option that covers the question, or 0 if none does. Comparing these
 * "marks" under two configs shows whether a cached answer came from a route that has changed. */
uint32_t rules_route_mark(const struct rules *rules, const struct dns_key *key);

/* The same, but it also changes when a list of zones starts or stops exempting the name from
 * validation. */
uint32_t rules_origin_mark(const struct rules *rules, const struct dns_key *key);

/* Whether the question is routed, or is below an entry of a routed list that leaves it out. */
bool rules_have_route_over(const struct rules *rules, const struct dns_key *key);

/* As records_find(), but a route for a longer zone is an exception to a wildcard. The rules must
 * have records. */
struct record_match rules_find_record(const struct rules *rules, const struct dns_key *key);

/* Whether a hosts or lease file or a `record` has a name below this one, which therefore exists. */
bool rules_have_names_below(const struct rules *rules, const struct dns_key *key);

/* Whether one of the home's own names could also be the top of a public zone. Asking upstream would
 * reveal the name, so one that is likely a device's is taken not to be. `is_host` says that it is
 * from a hosts file. */
bool rules_may_have_public_zone(const struct rules *rules, const struct dns_key *key, bool is_host);

/* Whether a hosts or lease file or a `record` has the name. */
bool rules_have_own_name(const struct rules *rules, const struct dns_key *key);

/* Whether the question asks for the address of a one-label name such as `printer`, the config has a
 * `domain`, and no route covers the name. Such a name is meant for a device in the home, so it is
 * not sent upstream. Types other than A and AAAA are left alone, since the label may be a top-level
 * domain. */
bool rules_deny_bare_name(const struct rules *rules, const struct dns_key *key);

/* Whether the question is routed, or is in a zone that never leaves the home. What a relay says
 * about such a name must not be believed. */
bool rules_keep_from_relay(const struct rules *rules, const struct dns_key *key);

/* Whether rebind protection lets the name have private addresses. */
bool rules_allow_private(const struct rules *rules, const struct dns_name *name);

/* The answer, in `buffer`, for a name in a special zone (special_zones.h). NULL for any other name,
 * or if a route covers the name. */
const struct dns_answer *rules_special_answer(const struct rules *rules, const struct dns_key *key,
                                              struct dns_buffer *buffer);
