/* A config, and the tables that are made from it and from the files that it names. The blocklists
 * are not among them, since they change on their own schedule; policy.h joins the two. Rules do not
 * change once they are made, so any thread may read them. */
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
    /* A table that is switched off is NULL. */
    struct hosts *hosts;
    struct nftsets *nftsets;
    struct identity *identity;
    struct members *members;
    struct records *records;
    struct drops *drops;
    bool protects_from_rebinding; /* These three are copies, to keep a hit within one cache line. */
    bool dnssec;
    bool logs_queries;
    struct config *config;
    struct prefix_set clients; /* Those of --allow. */
    struct route_table routes;
    struct name_table *private_zones; /* Their answers may have private addresses. */
    struct name_table *special_zones;
    struct anchors anchors;         /* Empty unless it validates. */
    uint32_t trust_mark;            /* A checksum of those, or 0 unless it validates. */
    struct password admin_password; /* Zeros if there is none. */
    atomic_uint references;
};

/* Reads the files that the config names, except for the lists. Hosts and lease files are read until
 * `hosts_until_ms`, which may be NEVER, and the rest of them is left to their watcher. `old` may be
 * NULL; otherwise its TLS sessions stay valid.
 *
 * It takes the config over, even if it fails. Returns one reference, or NULL, with `error` set, if
 * a file cannot be read, a zone has two routes, or memory is short. */
struct rules *rules_new(struct config *config, const struct rules *old, int64_t hosts_until_ms,
                        struct error *error);

struct rules *rules_hold(struct rules *rules);
void rules_release(struct rules *rules);

/* A checksum of the text of the question's route, which changes when the route does. 0 if there is
 * none. */
uint32_t rules_route_mark(const struct rules *rules, const struct dns_key *key);

/* Whether it asks for the address of one label, in a home that has a `domain`, and is not routed.
 * That is a device's name. Other types are left alone, since the label may be a top-level domain.
 */
bool rules_deny_bare_name(const struct rules *rules, const struct dns_key *key);

/* Whether the question is routed, or is in a zone that never leaves the home. What a relay says
 * about such a name must not be believed. */
bool rules_keep_from_relay(const struct rules *rules, const struct dns_key *key);

bool rules_allow_private(const struct rules *rules, const struct dns_name *name);

/* The answer for a name that is not to leave the home, in `buffer`, or NULL. */
const struct dns_answer *rules_special_answer(const struct rules *rules, const struct dns_key *key,
                                              struct dns_buffer *buffer);
