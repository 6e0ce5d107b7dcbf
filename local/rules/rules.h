/* A config, and the tables made from the files that it names. A reload makes new rules, and each
 * thread releases the old ones when it next runs. */
#pragma once

#include "common/dnssec/anchors.h"
#include "common/service/admin/password.h"
#include "local/config/config.h"
#include "local/lists/blocklist.h"
#include "local/names/devices/device.h"
#include "local/names/hosts/hosts.h"
#include "local/names/identity.h"
#include "local/names/records.h"
#include "local/rules/drops.h"
#include "local/rules/prefix_set.h"
#include "local/rules/rebind.h"
#include "local/rules/route_table.h"
#include "local/sets/nftsets.h"

#include <stdatomic.h>

struct rules {
    /* A table that is switched off is NULL. */
    struct hosts *hosts;
    struct blocklist *blocklist;
    struct nftsets *nftsets;
    struct identity *identity;
    struct members *members;
    struct records *records;
    struct drops *drops;
    bool protects_from_rebinding; /* These four are copies, to keep a hit within one cache line. */
    bool dnssec;
    bool logs_queries;
    bool lists_are_loading;
    struct config *config;
    struct prefix_set clients; /* Those of --allow. */
    struct route_table routes;
    struct name_table *private_zones; /* Their answers may have private addresses. */
    struct name_table *special_zones;
    struct anchors anchors;         /* Empty unless it validates. */
    uint32_t trust_mark;            /* A checksum of those, or 0 unless it validates. */
    struct password admin_password; /* Zeros if there is none. */
    struct rules *base;     /* The same rules without lists, which own all other tables; or NULL. */
    atomic_uint references; /* The last field. */
};

/* Reads every file that the config names. It takes the config over, even if it fails. Returns one
 * reference, or NULL, with `error` set, if a file cannot be read, a zone has two routes, or memory
 * is short. */
struct rules *rules_new(struct config *config, struct error *error);

/* The same for the start, but it leaves large files for later. Large lists are only opened, for
 * rules_with_lists() to read. Hosts and leases are read until `hosts_until_ms`. */
struct rules *rules_begin(struct config *config, int64_t hosts_until_ms, struct error *error);

/* Whether lists or the home's names are missing for that reason. */
static inline bool rules_are_loading(const struct rules *rules)
{
    return rules->lists_are_loading || (rules->hosts && hosts_are_loading(rules->hosts));
}

/* The same as rules_new() for a reload: a list whose file is refused keeps the content that it has
 * in `old`. */
struct rules *rules_renew(struct config *config, const struct rules *old, struct error *error);

/* The same config and tables with the lists read again, or taken from `old`, which may be NULL, as
 * blocklist_new() does. It fails as that does. */
struct rules *rules_with_lists(struct rules *rules, const struct rules *old, struct error *error);

/* For what must outlast a change of the lists. It lives as long as `rules`. */
static inline struct rules *rules_without_lists(struct rules *rules)
{
    return rules->base ? rules->base : rules;
}

struct rules *rules_hold(struct rules *rules);
void rules_release(struct rules *rules);

/* A checksum of the text of the question's route, which changes when the route does. 0 if there is
 * none. */
uint32_t rules_route_mark(const struct rules *rules, const struct dns_key *key);

/* Whether it asks for the address of one label, in a home that has a `domain`, and is not routed.
 * That is a device's name. Other types are left alone, since the label may be a top-level domain.
 */
bool rules_deny_bare_name(const struct rules *rules, const struct dns_key *key);

/* Whether it is the name by which Firefox asks if it may use its own DoH, which would bypass these
 * groups' blocklists, and is neither allowed nor routed. */
bool rules_deny_canary(const struct rules *rules, group_set groups, const struct dns_key *key);

/* Whether the question is routed or stays at home, so that a relay's pushed answer for it must be
 * refused. */
bool rules_keep_from_relay(const struct rules *rules, const struct dns_key *key);

bool rules_allow_private(const struct rules *rules, const struct dns_name *name);

/* The answer for a name that is not to leave the home, in `buffer`, or NULL. */
const struct dns_answer *rules_special_answer(const struct rules *rules, const struct dns_key *key,
                                              struct dns_buffer *buffer);

enum objection {
    OBJECTION_NONE,
    OBJECTION_BLOCKED,
    OBJECTION_REBINDING,
};

/* Why an answer from outside must not be passed on, or OBJECTION_NONE. */
static inline enum objection rules_object_to(const struct rules *rules, group_set groups,
                                             const struct dns_key *key,
                                             const struct dns_answer *answer)
{
    if (rules->blocklist && blocklist_blocks_alias(rules->blocklist, groups, key, answer, NULL))
        return OBJECTION_BLOCKED;
    if (rules->protects_from_rebinding && rebind_finds_private(answer) &&
        !rules_allow_private(rules, &key->name))
        return OBJECTION_REBINDING;
    return OBJECTION_NONE;
}

/* What the client gets instead, in `buffer`. */
const struct dns_answer *rules_refusal(const struct dns_key *key, enum objection objection,
                                       struct dns_buffer *buffer);
