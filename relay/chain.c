/* Keeps a list of records to fetch, and adds the keys of each signer that an answer names. */
#include "relay/chain.h"

#include "common/batch/response.h"

#include <stdlib.h>

/* These limits are for a whole batch. What does not fit is not pushed, and the validator asks for
 * it itself. */
enum {
    WANTS_MAX = 256,
    NAMES_BYTES = 6 * 1024,
    HELD_BYTES = 1024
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
    *key = (struct dns_key){
        .type = want->type,
        .class = DNS_CLASS_IN,
        .dnssec_ok = true,
        .checking_disabled = want->is_unchecked,
        .subnet = chain->subnet,
    };
    name_of(chain, want, &key->name);
    return true;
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
    if (want.is_descending && want.levels_up > 0 && dns_answer_rcode(answer) == DNS_NOERROR) {
        want.levels_up--;
        add(chain, want);
    }
    return is_needed;
}
