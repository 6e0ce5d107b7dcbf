/* Keeps a list of records to fetch, and adds the keys of each signer that an answer names. */
#include "relay/chain.h"

#include "common/batch/response.h"
#include "common/dnssec/denial/proof.h"

#include <stdlib.h>

/* These limits are for a whole batch. What does not fit is not pushed, and the validator asks for
 * it itself. */
enum {
    WANTS_MAX = 256,
    NAMES_BYTES = 6 * 1024,
    HELD_BYTES = 1024,
    HASH_ROUNDS_MAX = 4096, /* For reading NSEC3 proofs. */
};

struct want {
    uint16_t index;
    uint16_t type;
    uint16_t name_at;
    /* How many labels to take off the front of the name. A descent towards an unsigned name starts
     * at the top-level domain, and counts this down to 0. */
    uint8_t levels_up;
    bool is_descending;
    bool is_unchecked;
};

struct chain {
    struct dns_subnet subnet;
    size_t count;
    size_t next;
    struct writer names;
    struct writer held;
    struct dns_name anticipated; /* The latest zone of chain_anticipate(). */
    unsigned hash_rounds_left;
    uint32_t salt;
    size_t held_tag_count;
    uint16_t held_tags[BATCH_KNOWN_ZONES_MAX];
    uint8_t wants_of_query[BATCH_ITEMS_MAX];
    struct want wants[WANTS_MAX];
    uint8_t names_room[NAMES_BYTES];
    uint8_t held_room[HELD_BYTES];
};

struct chain *chain_new(const struct batch_request *request)
{
    struct chain *chain = calloc(1, sizeof *chain);
    if (!chain)
        return NULL;
    chain->subnet = request->subnet;
    chain->names = writer_of(chain->names_room, sizeof chain->names_room);
    chain->held = writer_of(chain->held_room, sizeof chain->held_room);
    batch_request_held(request, &chain->held);
    chain->hash_rounds_left = HASH_ROUNDS_MAX;
    chain->salt = request->known.salt;
    struct reader tags = reader_of(request->known.zone_tags.data, request->known.zone_tags.size);
    while (reader_left(&tags) > 0)
        chain->held_tags[chain->held_tag_count++] = read_u16(&tags);
    return chain;
}

void chain_free(struct chain *chain)
{
    free(chain);
}

static void name_of(const struct chain *chain, const struct want *want, struct dns_name *name)
{
    struct reader names =
        reader_of(chain->names.data + want->name_at, chain->names.size - want->name_at);
    dns_name_read_plain(&names, name);
    for (unsigned i = 0; i < want->levels_up; i++)
        dns_name_to_parent(name);
}

static bool is_held(const struct chain *chain, const struct dns_name *zone)
{
    uint16_t tag = (uint16_t)batch_hash_zone(zone, chain->salt);
    for (size_t i = 0; i < chain->held_tag_count; i++) {
        if (chain->held_tags[i] == tag)
            return true;
    }
    struct reader held = reader_of(chain->held.data, chain->held.size);
    while (reader_left(&held) > 0) {
        struct dns_name name;
        dns_name_read_plain(&held, &name);
        if (dns_name_equal(&name, zone))
            return true;
    }
    return false;
}

/* Whether one of the first `count` wants asks the same as this one. */
static bool is_among(const struct chain *chain, const struct want *want, size_t count)
{
    struct dns_name name;
    name_of(chain, want, &name);
    for (const struct want *other = chain->wants; other < chain->wants + count; other++) {
        if (other->type != want->type || other->is_unchecked != want->is_unchecked)
            continue;
        struct dns_name other_name;
        name_of(chain, other, &other_name);
        if (dns_name_equal(&name, &other_name))
            return true;
    }
    return false;
}

/* A duplicate is skipped, except on a descent towards an unsigned name, which needs each answer in
 * order to go one label further down. */
static bool add(struct chain *chain, struct want want)
{
    if (chain->count == WANTS_MAX || chain->wants_of_query[want.index] == BATCH_PUSHES_MAX ||
        (!want.is_descending && is_among(chain, &want, chain->count)))
        return false;
    chain->wants_of_query[want.index]++;
    chain->wants[chain->count++] = want;
    return true;
}

static void add_named(struct chain *chain, struct want want, uint16_t type,
                      const struct dns_name *name)
{
    want.type = type;
    want.name_at = (uint16_t)chain->names.size;
    write_bytes(&chain->names, name->wire, name->size);
    if (!chain->names.failed && !add(chain, want))
        chain->names.size = want.name_at;
}

/* Returns whether the answer has any signature. */
static bool want_signers(struct chain *chain, const struct want *cause,
                         const struct dns_answer *answer)
{
    struct want want = {.index = cause->index, .is_unchecked = cause->is_unchecked};
    bool is_signed = false;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section != DNS_ADDITIONAL) {
        struct dns_name owner;
        struct dns_name signer;
        if (records.type != DNS_TYPE_RRSIG || !dns_record_owner(&records, &owner) ||
            !dns_record_signer(&records, &signer) || !dns_name_is_under(&owner, &signer))
            continue;
        is_signed = true;
        add_named(chain, want, DNS_TYPE_DNSKEY, &signer);
        if (signer.size > 1)
            add_named(chain, want, DNS_TYPE_DS, &signer);
    }
    return is_signed;
}

/* A name's records are signed under its own name. A denial is signed if its SOA is, since an
 * unsigned zone's denial may come with a signed proof from the parent. */
static bool has_signature_for(const struct dns_answer *answer, const struct dns_name *name,
                              bool is_denied)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        struct dns_name owner;
        if (records.type != DNS_TYPE_RRSIG)
            continue;
        if (is_denied
                ? records.section == DNS_AUTHORITY && dns_record_subject(&records) == DNS_TYPE_SOA
                : dns_record_owner(&records, &owner) && dns_name_equal(&owner, name))
            return true;
    }
    return false;
}

static void want_descent(struct chain *chain, struct want want, const struct dns_name *name)
{
    want.is_descending = true;
    want.levels_up = (uint8_t)(dns_name_count_labels(name) - 1);
    add_named(chain, want, DNS_TYPE_DS, name);
}

static struct dns_key key_to_fetch(const struct chain *chain, uint16_t type, bool is_unchecked)
{
    return (struct dns_key){
        .type = type,
        .class = DNS_CLASS_IN,
        .dnssec_ok = true,
        .checking_disabled = is_unchecked,
        .subnet = chain->subnet,
    };
}

bool chain_anticipate(struct chain *chain, const struct question *question, struct dns_key *key)
{
    if (dns_name_count_labels(&question->key.name) < 2)
        return false;
    *key = key_to_fetch(chain, DNS_TYPE_DS, question->key.checking_disabled);
    key->name = dns_name_ancestor(&question->key.name, 2);
    if (dns_name_equal(&key->name, &chain->anticipated) || is_held(chain, &key->name))
        return false;
    chain->anticipated = key->name;
    return true;
}

void chain_start(struct chain *chain, size_t index, const struct question *question,
                 const struct dns_answer *answer)
{
    const struct dns_key *key = &question->key;
    struct want want = {.index = (uint16_t)index, .is_unchecked = key->checking_disabled};
    want_signers(chain, &want, answer);

    struct dns_name next = key->name;
    bool has_next = true;
    for (int steps = 0; has_next && steps < DNS_CHAIN_MAX; steps++) {
        struct dns_name name = next;
        has_next = key->type != DNS_TYPE_CNAME && dns_answer_follow(answer, &next, NULL);
        if (has_next && !question->wants_keys_only)
            add_named(chain, want, key->type, &next);
        bool is_denied = !has_next && dns_answer_is_negative(answer, key->type);
        if (name.size == 1 || has_signature_for(answer, &name, is_denied))
            continue;
        want_descent(chain, want, &name);
    }
}

bool chain_next(struct chain *chain, size_t *number, struct dns_key *key)
{
    if (chain->next == chain->count)
        return false;
    *number = chain->next++;
    const struct want *want = &chain->wants[*number];
    *key = key_to_fetch(chain, want->type, want->is_unchecked);
    name_of(chain, want, &key->name);
    return true;
}

/* Whether a validator will conclude from this answer for a DS that all below the name is unsigned.
 * The signatures are not checked here, since a wrong guess only costs the validator a round trip.
 */
static bool ends_chain_of_trust(struct chain *chain, const struct dns_name *name,
                                const struct dns_answer *answer)
{
    struct dns_name zone = {.size = 0};
    struct proof proof = {.zone = &zone, .hash_rounds_left = &chain->hash_rounds_left};
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && proof.count < PROOF_RECORDS_MAX) {
        struct proof_record *record = &proof.records[proof.count];
        if (records.section == DNS_ANSWER || !dns_record_owner(&records, &record->owner))
            return false;
        record->type = records.type;
        record->data = dns_record_bytes(&records);
        if (records.type == DNS_TYPE_SOA && zone.size == 0)
            zone = record->owner;
        proof.count += (records.type == DNS_TYPE_NSEC || records.type == DNS_TYPE_NSEC3) &&
                       zone.size > 0 && dns_name_is_under(&record->owner, &zone);
    }
    if (proof.count == 0 || !dns_name_is_under(name, &zone))
        return false;
    enum proof_result result =
        proof_check(&proof, &(struct denial){CLAIM_NO_TYPE, name, DNS_TYPE_DS, 0});
    return chain->hash_rounds_left > 0 && (result == PROVEN_UNSIGNED_CHILD || result == UNPROVABLE);
}

bool chain_fetched(struct chain *chain, size_t number, const struct dns_answer *answer,
                   size_t *index)
{
    if (answer->is_stale || dns_answer_is_failure(answer))
        return false;
    struct want want = chain->wants[number];
    *index = want.index;
    struct dns_name name;
    name_of(chain, &want, &name);
    bool is_about_keys = want.type == DNS_TYPE_DNSKEY || want.type == DNS_TYPE_DS;
    bool is_needed = !(is_about_keys && is_held(chain, &name)) && !is_among(chain, &want, number);

    /* An unsigned DS answer comes from below the end of the chain of trust, so the descent
     * stops. */
    bool is_signed = want_signers(chain, &want, answer);
    if (!is_signed && want.is_descending)
        return false;
    if (!is_signed && want.type == DNS_TYPE_DS &&
        name.size > 1) /* A signed zone below an unsigned one. */
        want_descent(chain, want, &name);
    if (want.is_descending && want.levels_up > 0 && dns_answer_rcode(answer) == DNS_NOERROR &&
        !ends_chain_of_trust(chain, &name, answer)) {
        want.levels_up--;
        add(chain, want);
    }
    return is_needed;
}
