/* What validation has established about names that may be zones, with the keys of those that are
 * secure. It is bounded, and the least recently used go first.
 *
 * One thread owns it. Any other may only call zones_peek(). */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/containers/table.h"
#include "common/dns/name.h"

enum zone_kind {
    ZONE_SECURE,
    ZONE_INSECURE, /* And so is all below it. */
    ZONE_NONE,     /* The name is no zone cut. */
};

struct zone_facts {
    enum zone_kind kind;
    bool is_early;    /* It rests on a signature that is not yet valid by our clock. */
    uint16_t key_tag; /* If secure: of the key that its DS names. */
    int64_t stored_at_ms;
    int64_t expires_at_ms;
};

struct zone {
    struct table_node in_table;
    struct list recency;
    struct zone_facts facts;
    struct bytes name;
    struct bytes keys; /* An rdata list. */
};

struct zones;

/* NULL if there is no memory. */
struct zones *zones_new(void);
void zones_free(struct zones *zones);

/* NULL if nothing is known that still holds. It is valid until the next put or forget. */
const struct zone *zones_find(struct zones *zones, const struct dns_name *name, int64_t now_ms);

/* Copies `keys`. False if there is no memory. */
bool zones_put(struct zones *zones, const struct dns_name *name, const struct zone_facts *facts,
               struct bytes keys);
void zones_forget(struct zones *zones, const struct dns_name *name);

bool zones_peek(struct zones *zones, const struct dns_name *name, int64_t now_ms,
                struct zone_facts *facts);
