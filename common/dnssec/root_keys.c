/* The states of RFC 5011 section 4, with "Missing" folded into "trusted". */
#include "common/dnssec/root_keys.h"

#include "common/dns/answers/ttl.h"
#include "common/dnssec/verify.h"

enum {
    KEY_DATA_MAX = 4096 /* An RSA key of 4096 bits takes 520. */
};

struct observation {
    struct root_key_set *set;
    struct validation validation; /* A copy, so that the caller's budget and verdict stay. */
    struct rrset rrset;
    bool has_changed_trust;
    uint32_t signed_ttl_s; /* From the latest signature that was verified. */
};

static struct root_key *find_by_ds(struct root_key_set *set, struct bytes ds)
{
    for (struct root_key *key = set->items; key < set->items + set->count; key++) {
        if (key->ds_size == ds.size && memcmp(key->ds, ds.data, ds.size) == 0)
            return key;
    }
    return NULL;
}

static void drop(struct root_key_set *set, struct root_key *key)
{
    memmove(key, key + 1, (size_t)(set->items + --set->count - key) * sizeof *key);
    set->changes++;
}

/* When the set is full, the oldest revoked key that may be forgotten gives way. */
static struct root_key *add(struct root_key_set *set, struct bytes ds)
{
    for (size_t i = 0; set->count == ROOT_KEYS_MAX && i < set->count; i++) {
        if (set->items[i].state == ROOT_KEY_REVOKED && !set->items[i].is_configured)
            drop(set, &set->items[i]);
    }
    if (set->count == ROOT_KEYS_MAX || ds.size > DS_DATA_MAX)
        return NULL;
    struct root_key *key = &set->items[set->count++];
    *key = (struct root_key){.ds_size = ds.size};
    memcpy(key->ds, ds.data, ds.size);
    return key;
}

void root_key_set_configure(struct root_key_set *set, struct bytes ds_list)
{
    struct reader list = reader_of(ds_list.data, ds_list.size);
    for (struct bytes ds; rdata_list_next(&list, &ds);) {
        struct root_key *key = find_by_ds(set, ds);
        if (!key && !(key = add(set, ds)))
            continue;
        key->is_configured = true;
        if (key->state == ROOT_KEY_PENDING)
            key->state = ROOT_KEY_TRUSTED;
    }
}

static uint16_t flags_of(struct bytes dnskey)
{
    bool is_usable = dnskey.size > DNSKEY_HEAD_SIZE && dnskey.size <= KEY_DATA_MAX &&
                     dnskey.data[2] == DNSKEY_PROTOCOL;
    return is_usable ? load_u16(dnskey.data) : 0;
}

/* Setting REVOKE changes a key's tag and digest, so a key is recognised with that flag cleared. */
static struct root_key *find_by_dnskey(struct root_key_set *set, struct bytes dnskey)
{
    uint8_t plain[KEY_DATA_MAX];
    if (!(flags_of(dnskey) & DNSKEY_ZONE))
        return NULL;
    memcpy(plain, dnskey.data, dnskey.size);
    store_u16(plain, flags_of(dnskey) & (uint16_t)~DNSKEY_REVOKE);
    struct bytes unrevoked = {plain, dnskey.size};
    uint16_t tag = crypto_key_tag(unrevoked);
    for (struct root_key *key = set->items; key < set->items + set->count; key++) {
        if (load_u16(key->ds) == tag &&
            crypto_ds_matches(&dns_root, unrevoked, (struct bytes){key->ds, key->ds_size}))
            return key;
    }
    return NULL;
}

/* While our clock is behind, a set from years ago would pass, so nothing is learnt then. */
static bool is_signed_by(struct observation *observation, struct bytes dnskey)
{
    uint8_t room[2 + KEY_DATA_MAX];
    struct writer list = writer_of(room, sizeof room);
    struct seal seal;
    rdata_list_add(&list, dnskey);
    if (!crypto_has_algorithm(dnskey.data[3]) ||
        !verify_rrset(&observation->validation, &observation->rrset, &dns_root,
                      (struct bytes){room, list.size}, &seal))
        return false;
    observation->signed_ttl_s = seal.ttl_s;
    return !clock_is_behind(&observation->validation);
}

/* Moves the cursor to the next trusted key that has signed the set, among those with these flags.
 */
static struct root_key *next_signer(struct observation *observation, struct dns_records *cursor,
                                    uint16_t revoke_flag)
{
    while (rrset_next(&observation->rrset, cursor)) {
        struct bytes dnskey = dns_record_bytes(cursor);
        if ((flags_of(dnskey) & DNSKEY_REVOKE) != revoke_flag)
            continue;
        struct root_key *key = find_by_dnskey(observation->set, dnskey);
        if (key && key->state == ROOT_KEY_TRUSTED && is_signed_by(observation, dnskey))
            return key;
    }
    return NULL;
}

/* A pending key may have been vouched for by nothing but the key that is now revoked, so its
 * hold-down starts again (RFC 5011 section 2.2). */
static void honour_revocations(struct observation *observation)
{
    struct root_key_set *set = observation->set;
    struct dns_records cursor = dns_answer_records(observation->rrset.answer);
    for (struct root_key *key; (key = next_signer(observation, &cursor, DNSKEY_REVOKE));) {
        key->state = ROOT_KEY_REVOKED;
        set->changes++;
        observation->has_changed_trust = true;
    }
    for (size_t i = set->count; observation->has_changed_trust && i-- > 0;) {
        if (set->items[i].state == ROOT_KEY_PENDING)
            drop(set, &set->items[i]);
    }
}

static bool is_candidate(struct bytes dnskey)
{
    return (flags_of(dnskey) & (DNSKEY_ZONE | DNSKEY_SEP | DNSKEY_REVOKE)) ==
           (DNSKEY_ZONE | DNSKEY_SEP);
}

static bool is_published(struct observation *observation, const struct root_key *key)
{
    struct dns_records cursor = dns_answer_records(observation->rrset.answer);
    while (rrset_next(&observation->rrset, &cursor)) {
        struct bytes dnskey = dns_record_bytes(&cursor);
        if (is_candidate(dnskey) && find_by_dnskey(observation->set, dnskey) == key)
            return true;
    }
    return false;
}

/* Only a set that has left the root after the hold-down ends it (RFC 5011 section 2.2). What its
 * TTL has lost shows how long it may have been in caches. */
static void review_pending(struct observation *observation, int64_t now_ms)
{
    uint32_t ttl_s = MIN(dns_ttl_lowest(observation->rrset.answer), observation->signed_ttl_s);
    int64_t published_at_ms = now_ms - (int64_t)(observation->signed_ttl_s - ttl_s) * SECOND_MS;
    struct root_key_set *set = observation->set;
    for (size_t i = set->count; i-- > 0;) {
        struct root_key *key = &set->items[i];
        if (key->state != ROOT_KEY_PENDING)
            continue;
        if (!is_published(observation, key)) {
            drop(set, key);
        } else if (!set->is_fixed && published_at_ms - key->seen_since_ms >= HOLD_DOWN_MS) {
            key->state = ROOT_KEY_TRUSTED;
            set->changes++;
            observation->has_changed_trust = true;
        }
    }
}

static void add_new_keys(struct observation *observation, int64_t now_ms)
{
    struct dns_records cursor = dns_answer_records(observation->rrset.answer);
    while (rrset_next(&observation->rrset, &cursor)) {
        struct bytes dnskey = dns_record_bytes(&cursor);
        uint8_t room[DS_DATA_MAX];
        struct writer ds = writer_of(room, sizeof room);
        struct root_key *key;
        if (!is_candidate(dnskey) || find_by_dnskey(observation->set, dnskey) ||
            !crypto_write_ds(&dns_root, dnskey, DIGEST_SHA256, &ds) ||
            !(key = add(observation->set, (struct bytes){room, ds.size})))
            continue;
        key->state = ROOT_KEY_PENDING;
        key->seen_since_ms = now_ms;
        observation->set->changes++;
    }
}

bool root_keys_observe(struct root_keys *keys, const struct validation *validation,
                       const struct dns_answer *answer)
{
    struct observation observation = {
        .set = &keys->set,
        .validation = *validation,
        .rrset = {answer, DNS_ANSWER, DNS_TYPE_DNSKEY, dns_root, SIDE_ANY},
    };
    struct dns_records cursor = dns_answer_records(answer);
    int64_t now_ms = validation->moment.now_ms;
    observation.validation.budget = BUDGET_FULL;
    pthread_mutex_lock(&keys->lock);
    if (!keys->set.is_fixed)
        honour_revocations(&observation);
    if (next_signer(&observation, &cursor, 0)) {
        keys->set.seen_at_ms = now_ms;
        review_pending(&observation, now_ms);
        add_new_keys(&observation, now_ms);
    }
    pthread_mutex_unlock(&keys->lock);
    return observation.has_changed_trust;
}

bool root_keys_write_trusted(struct root_keys *keys, struct writer *ds_list)
{
    struct root_key_set set = root_keys_get(keys);
    for (size_t i = 0; i < set.count && !set.is_fixed; i++) {
        if (set.items[i].state == ROOT_KEY_TRUSTED)
            rdata_list_add(ds_list, (struct bytes){set.items[i].ds, set.items[i].ds_size});
    }
    return !set.is_fixed;
}

struct root_key_set root_keys_get(struct root_keys *keys)
{
    pthread_mutex_lock(&keys->lock);
    struct root_key_set set = keys->set;
    pthread_mutex_unlock(&keys->lock);
    return set;
}

void root_keys_put(struct root_keys *keys, const struct root_key_set *set)
{
    pthread_mutex_lock(&keys->lock);
    keys->set = *set;
    pthread_mutex_unlock(&keys->lock);
}
