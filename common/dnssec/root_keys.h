/* Follows the root zone from one key to the next (RFC 5011), so that a router that nobody updates
 * still validates after a rollover. It does no I/O, and any thread may use it.
 *
 * Suppose that key A is trusted. The root starts to publish key B, in a DNSKEY set that A has
 * signed, and B becomes "pending". If every such set for 30 days has B, then B becomes trusted too.
 * Later the root publishes A with the REVOKE flag, in a set that A itself has signed, and A is
 * never trusted again. A trusted key that merely disappears stays trusted.
 *
 * The 30 days, the "hold-down", give the root time to revoke a stolen key before the thief's own
 * key is accepted. They are counted on the boot-time clock, so no wrong or forged date shortens
 * them. */
#pragma once

#include "common/dnssec/crypto.h"
#include "common/dnssec/validate.h"

#include <pthread.h>

enum {
    ROOT_KEYS_MAX = 12, /* This many SHA-256 records fit into an anchor. */
};

#define HOLD_DOWN_MS (INT64_C(30) * DAY_MS)

enum root_key_state {
    ROOT_KEY_TRUSTED,
    ROOT_KEY_PENDING,
    ROOT_KEY_REVOKED,
};

struct root_key {
    enum root_key_state state;
    bool is_configured;    /* It is never dropped, since it would come back as trusted. */
    int64_t seen_since_ms; /* If it is pending. It may lie before the machine's start. */
    size_t ds_size;
    uint8_t ds[DS_DATA_MAX]; /* The data of the DS record for the key, without its REVOKE flag. */
};

/* Starts as zeros. */
struct root_key_set {
    bool is_fixed; /* New keys are noted as pending, but no key's trust ever changes. */
    uint64_t changes;
    int64_t seen_at_ms; /* When a DNSKEY set last passed, or 0. */
    size_t count;
    struct root_key items[ROOT_KEYS_MAX];
};

/* Trusts the keys of this rdata list of DS records, except those that the set has seen revoked. */
void root_key_set_configure(struct root_key_set *set, struct bytes ds_list);

struct root_keys {
    pthread_mutex_t lock;
    struct root_key_set set;
};

#define ROOT_KEYS_INITIALIZER ((struct root_keys){.lock = PTHREAD_MUTEX_INITIALIZER})

struct root_key_set root_keys_get(struct root_keys *keys);
void root_keys_put(struct root_keys *keys, const struct root_key_set *set);

/* Learns from an answer for the root's DNSKEY, which it verifies itself. True if that has changed
 * which keys are trusted. */
bool root_keys_observe(struct root_keys *keys, const struct validation *validation,
                       const struct dns_answer *answer);

/* Writes the trusted keys as an rdata list of DS records. False, with nothing written, if the set
 * is fixed. */
bool root_keys_write_trusted(struct root_keys *keys, struct writer *ds_list);
