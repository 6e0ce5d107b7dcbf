/* Caches what validation has established about a name: that it is a signed zone with certain keys,
 * an unsigned zone, or no zone at all. The cache is bounded, and drops the least recently used
 * entries first.
 *
 * Only the thread that is running a validation may use it, and so one thread at a time. The
 * exception is zones_peek(), which any thread may call at any time. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/containers/table.h"
#include "common/dns/name.h"

enum zone_kind {
    ZONE_SECURE,
    ZONE_INSECURE, /* Every name below it is insecure too. */
    ZONE_NONE,     /* The name is no zone cut. */
};

struct zone_facts {
    enum zone_kind kind;
    bool is_early;    /* The finding relies on a signature that is not yet valid by our clock. */
    uint16_t key_tag; /* For a secure zone, the tag of the key that its DS names. */
    int64_t stored_at_ms;
    int64_t expires_at_ms;
};

struct zone {
    struct table_node in_table;
    struct list recency;
    struct zone_facts facts;
    struct bytes name;
    struct bytes keys; /* The zone's DNSKEYs, as an rdata list (see rrset.h). */
};

struct zones;

/* NULL if there is no memory. */
struct zones *zones_new(void);
void zones_free(struct zones *zones);

/* NULL if the name is not known, or its entry has expired. The result is valid until the next
 * zones_put() or zones_forget(). */
const struct zone *zones_find(struct zones *zones, const struct dns_name *name, int64_t now_ms);

/* Copies `keys`. False if there is no memory. */
bool zones_put(struct zones *zones, const struct dns_name *name, const struct zone_facts *facts,
               struct bytes keys);
void zones_forget(struct zones *zones, const struct dns_name *name);

bool zones_peek(struct zones *zones, const struct dns_name *name, int64_t now_ms,
                struct zone_facts *facts);
