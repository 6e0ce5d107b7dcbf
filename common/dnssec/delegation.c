/* Matches a zone's DNSKEYs with its DS records (RFC 4035 section 5.2). */
#include "common/dnssec/delegation.h"

#include "common/dns/answers/ttl.h"
#include "common/dnssec/crypto.h"
#include "common/dnssec/root_keys.h"

#include <stdlib.h>

enum {
    LIFETIME_MAX_S = 24 * 3600,
    SPECIAL_USE_LIFETIME_S = 300,
    DS_LIST_BYTES = 1024,
    KEY_LIST_BYTES = 16 * 1024,
};

struct delegation {
    struct validation *validation;
    const struct dns_name *name;
    uint32_t ttl_s;
    bool is_early;
    uint16_t key_tag;
};

static enum verdict bogus(struct delegation *delegation, uint16_t type, uint16_t ede_code,
                          const char *why)
{
    note_bogus(delegation->validation, delegation->name, type, ede_code, why);
    return VERDICT_BOGUS;
}

static enum verdict keep(struct delegation *delegation, enum zone_kind kind, struct bytes keys)
{
    int64_t now_ms = delegation->validation->moment.now_ms;
    int64_t lifetime_s = MIN(MAX(delegation->ttl_s, LIFETIME_MIN_S), LIFETIME_MAX_S);
    struct zone_facts facts = {kind, delegation->is_early, delegation->key_tag, now_ms,
                               now_ms + lifetime_s * SECOND_MS};
    if (zones_put(delegation->validation->trust->zones, delegation->name, &facts, keys))
        return VERDICT_SECURE;
    return bogus(delegation, DNS_TYPE_DNSKEY, EDE_OTHER, OUT_OF_MEMORY);
}

/* If the result is NULL, `verdict` says why. */
static const struct dns_answer *find(struct delegation *delegation, uint16_t type,
                                     enum verdict *verdict)
{
    struct validation *validation = delegation->validation;
    const struct dns_answer *answer = validation->find(validation->context, delegation->name, type);
    *verdict = VERDICT_INCOMPLETE;
    validation->name = *delegation->name;
    validation->type = type;
    if (answer && dns_answer_is_failure(answer))
        *verdict = bogus(delegation, type, EDE_DNSKEY_MISSING, "the resolver does not give it");
    return *verdict == VERDICT_BOGUS ? NULL : answer;
}

/* Whether we support any DS in the list. `takes_sha1` becomes false if one has a better digest than
 * SHA-1, since SHA-1 digests must then be ignored (RFC 4509 section 3). */
static bool has_supported(struct bytes ds_list, bool *takes_sha1)
{
    bool has_any = false;
    struct reader list = reader_of(ds_list.data, ds_list.size);
    *takes_sha1 = true;
    for (struct bytes ds; rdata_list_next(&list, &ds);) {
        has_any |= crypto_supports_ds(ds);
        *takes_sha1 &= !crypto_supports_ds(ds) || ds.data[3] == DIGEST_SHA1;
    }
    return has_any;
}

static bool has_ds(struct delegation *delegation, struct bytes key, struct bytes ds_list,
                   bool takes_sha1)
{
    struct budget *budget = &delegation->validation->budget;
    uint16_t tag = crypto_key_tag(key);
    struct reader list = reader_of(ds_list.data, ds_list.size);
    for (struct bytes ds; rdata_list_next(&list, &ds);) {
        if (!crypto_supports_ds(ds) || load_u16(ds.data) != tag || ds.data[2] != key.data[3] ||
            (ds.data[3] == DIGEST_SHA1 && !takes_sha1) || !budget_take_check(budget))
            continue;
        if (crypto_ds_matches(delegation->name, key, ds))
            return true;
        budget->mismatches--;
    }
    return false;
}

/* `room` has space for two lists: the usable keys, and those of them that a DS names. */
static enum verdict check_keys(struct delegation *delegation, const struct dns_answer *answer,
                               struct bytes ds_list, bool takes_sha1, uint8_t *room)
{
    struct rrset rrset = {answer, DNS_ANSWER, DNS_TYPE_DNSKEY, *delegation->name, SIDE_ANY};
    struct writer keys = writer_of(room, KEY_LIST_BYTES);
    struct writer named = writer_of(room + KEY_LIST_BYTES, KEY_LIST_BYTES);
    for (struct dns_records cursor = dns_answer_records(answer); rrset_next(&rrset, &cursor);) {
        struct bytes key = dns_record_bytes(&cursor);
        delegation->ttl_s = MIN(delegation->ttl_s, cursor.ttl);
        if (!key_is_usable(key))
            continue;
        rdata_list_add(&keys, key);
        if (has_ds(delegation, key, ds_list, takes_sha1)) {
            rdata_list_add(&named, key);
            delegation->key_tag = crypto_key_tag(key);
        }
    }
    if (keys.failed)
        return bogus(delegation, DNS_TYPE_DNSKEY, EDE_DNSSEC_BOGUS, "the zone has too many keys");
    if (named.size == 0)
        return bogus(delegation, DNS_TYPE_DNSKEY, EDE_DNSKEY_MISSING,
                     "no key matches the zone's DS or trust anchor");
    struct seal seal;
    if (!verify_rrset(delegation->validation, &rrset, delegation->name,
                      (struct bytes){named.data, named.size}, &seal))
        return VERDICT_BOGUS;
    delegation->ttl_s = MIN(delegation->ttl_s, seal.ttl_s);
    delegation->is_early |= seal.is_early;
    return keep(delegation, ZONE_SECURE, (struct bytes){keys.data, keys.size});
}

static enum verdict follow_ds(struct delegation *delegation, struct bytes ds_list)
{
    bool takes_sha1;
    enum verdict verdict;
    if (!has_supported(ds_list, &takes_sha1))
        return keep(delegation, ZONE_INSECURE, (struct bytes){0});
    const struct dns_answer *answer = find(delegation, DNS_TYPE_DNSKEY, &verdict);
    if (!answer)
        return verdict;
    uint8_t *room = malloc((size_t)2 * KEY_LIST_BYTES);
    if (!room)
        return bogus(delegation, DNS_TYPE_DNSKEY, EDE_OTHER, OUT_OF_MEMORY);
    verdict = check_keys(delegation, answer, ds_list, takes_sha1, room);
    free(room);
    return verdict;
}

/* An answer that would be bogus is saved only by a real unsigned zone above it. A name that does
 * not exist has none below it, and a proof that is too costly to check shows nothing. */
static bool ends_descent(const struct validation *validation, const struct judgement *judgement)
{
    return validation->descent == DESCENT_TO_NAME && judgement->denial != NOT_PROVEN &&
           (judgement->outline.rcode == DNS_NXDOMAIN || judgement->denial == UNPROVABLE_COSTLY);
}

/* Only the first step of a CNAME chain is judged. An alias at the name shows that the name is no
 * zone cut, wherever the alias leads. */
static enum verdict follow_ds_answer(struct delegation *delegation, const struct dns_answer *answer,
                                     struct judgement *work)
{
    struct dns_key key = {.type = DNS_TYPE_DS, .class = DNS_CLASS_IN, .name = *delegation->name};
    enum verdict verdict = judge(delegation->validation, &key, answer, 1, work);
    if (verdict >= VERDICT_BOGUS)
        return verdict;
    const struct outline *outline = &work->outline;
    work->wanted.size = 0;
    if (ends_descent(delegation->validation, work))
        return bogus(delegation, DNS_TYPE_DS, EDE_DNSSEC_BOGUS, "there is no unsigned zone");
    delegation->is_early = work->is_early;
    delegation->ttl_s = dns_ttl_lowest(answer);
    for (size_t i = 0; i < outline->count; i++)
        delegation->ttl_s = MIN(delegation->ttl_s, outline->parts[i].seal.ttl_s);
    if (verdict == VERDICT_INSECURE || work->denial == PROVEN_UNSIGNED_CHILD)
        return keep(delegation, ZONE_INSECURE, (struct bytes){0});
    if (outline->is_denial || outline->parts[0].rrset.type != DNS_TYPE_DS)
        return keep(delegation, ZONE_NONE, (struct bytes){0});
    uint8_t room[DS_LIST_BYTES];
    struct writer list = writer_of(room, sizeof room);
    for (struct dns_records cursor = dns_answer_records(answer);
         rrset_next(&outline->parts[0].rrset, &cursor);)
        rdata_list_add(&list, dns_record_bytes(&cursor));
    if (list.failed)
        return bogus(delegation, DNS_TYPE_DS, EDE_DNSSEC_BOGUS, "the zone has too many DS records");
    return follow_ds(delegation, (struct bytes){room, list.size});
}

static enum verdict follow_anchor(struct delegation *delegation, const struct anchor *anchor)
{
    struct root_keys *root_keys = delegation->validation->trust->root_keys;
    struct bytes configured = {anchor->ds, anchor->ds_size};
    bool takes_sha1;
    if (!root_keys || anchor->zone.size > 1 || !has_supported(configured, &takes_sha1))
        return follow_ds(delegation, configured);
    enum verdict verdict;
    const struct dns_answer *answer = find(delegation, DNS_TYPE_DNSKEY, &verdict);
    if (!answer)
        return verdict;
    root_keys_observe(root_keys, delegation->validation, answer);
    uint8_t room[DS_LIST_BYTES];
    struct writer trusted = writer_of(room, sizeof room);
    bool is_followed = root_keys_write_trusted(root_keys, &trusted);
    return follow_ds(delegation, is_followed ? (struct bytes){room, trusted.size} : configured);
}

/* These zones are kept out of the public DNS (RFC 6761, 9476 and 9665, and ICANN for `internal`).
 * Resolvers deny or serve their names themselves, without signatures, so a proof can never come.
 * The other special-use zones are answered at home. */
static bool is_for_private_use(const struct dns_name *name)
{
    static const struct dns_name zones[] = {
        {6, "\4test"}, {10, "\10internal"}, {5, "\3alt"}, {14, "\7service\4arpa"}};
    for (size_t i = 0; i < COUNT_OF(zones); i++) {
        if (dns_name_equal(name, &zones[i]))
            return true;
    }
    return false;
}

enum verdict delegation_establish(struct validation *validation, const struct dns_name *name,
                                  struct judgement *work)
{
    struct delegation delegation = {validation, name, LIFETIME_MAX_S, false, 0};
    const struct anchor *anchor = anchors_find(validation->trust->anchors, name);
    enum verdict verdict;
    work->wanted.size = 0;
    if (anchor && dns_name_equal(&anchor->zone, name))
        return follow_anchor(&delegation, anchor);
    const struct dns_answer *answer = find(&delegation, DNS_TYPE_DS, &verdict);
    bool has_no_ds =
        answer ? dns_answer_is_negative(answer, DNS_TYPE_DS) : verdict == VERDICT_BOGUS;
    if (has_no_ds && is_for_private_use(name)) {
        delegation.ttl_s = SPECIAL_USE_LIFETIME_S;
        return keep(&delegation, ZONE_INSECURE, (struct bytes){0});
    }
    return answer ? follow_ds_answer(&delegation, answer, work) : verdict;
}
