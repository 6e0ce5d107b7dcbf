/* Validates a fuzzed answer with fuzzed DS and DNSKEY answers, which it hands over one at a time as
 * they are asked for. The input is a byte of choices, and then messages with "NEXT" between them.
 *
 * No mutation would survive a real signature. So the linker sends each check through this file,
 * where it runs, but where a signature counts as good if its last byte is odd. */
#include "common/dnssec/verify.h"
#include "tests/fuzz/fuzz.h"

enum {
    MESSAGES_MAX = 12,
    CALENDAR_S = 1900000000,

    WITH_DO = 1,
    WITH_UNSET_CLOCK = 2,
    WITH_ONE_STEP = 4,
    WITH_SMALL_BUDGET = 8,
};

/* The first is the answer that is judged. */
static struct message {
    struct dns_key key;
    bool is_at_hand;
    struct dns_buffer buffer;
} messages[MESSAGES_MAX];
static size_t message_count;

static bool has_had_good_signature; /* With this input. */

/* The checks of one query. */
static struct {
    unsigned good_count;
    unsigned bad_count;
    struct rrset good[256];
} checks;

__typeof__(memo_verify) real_verify __asm__("__real_memo_verify");
__typeof__(memo_verify) lenient_verify __asm__("__wrap_memo_verify");

bool lenient_verify(struct memo *memo, const struct rrset *rrset, const struct dns_records *rrsig,
                    struct bytes key)
{
    struct bytes data = dns_record_bytes(rrsig);
    bool is_good = data.data[data.size - 1] & 1;
    real_verify(memo, rrset, rrsig, key);
    require(key_is_usable(key) && checks.good_count < COUNT_OF(checks.good));
    has_had_good_signature |= is_good;
    if (is_good)
        checks.good[checks.good_count++] = *rrset;
    else
        checks.bad_count++;
    return is_good;
}

static void read_messages(struct bytes input)
{
    for (message_count = 0; message_count < MESSAGES_MAX && input.size > 0;) {
        const uint8_t *end = memmem(input.data, input.size, "NEXT", 4);
        struct bytes wire = {input.data, end ? (size_t)(end - input.data) : input.size};
        size_t taken = wire.size + (end ? 4 : 0);
        input = (struct bytes){input.data + taken, input.size - taken};
        struct message *message = &messages[message_count];
        struct reader reader = reader_of(wire.data, wire.size);
        const char *problem;
        dns_key_read_question(&reader, &message->key);
        message->key.dnssec_ok = true;
        message->is_at_hand = false;
        message_count += message->key.class == DNS_CLASS_IN &&
                         dns_answer_import(&message->key, wire, &message->buffer, &problem);
    }
}

static struct message *message_for(const struct dns_name *zone, uint16_t type)
{
    for (size_t i = 0; i < message_count; i++) {
        if (messages[i].key.type == type && dns_name_equal(&messages[i].key.name, zone))
            return &messages[i];
    }
    return NULL;
}

static const struct dns_answer *find(void *context, const struct dns_name *zone, uint16_t type)
{
    (void)context;
    require(type == DNS_TYPE_DS || type == DNS_TYPE_DNSKEY);
    const struct message *message = message_for(zone, type);
    return message && message->is_at_hand ? &message->buffer.answer : NULL;
}

/* A CNAME has no signature if a DNAME above it made it. */
static bool was_verified(const struct dns_records *record, const struct dns_name *owner)
{
    for (const struct rrset *set = checks.good; set < checks.good + checks.good_count; set++) {
        bool is_its_set = set->type == record->type && dns_name_equal(&set->owner, owner);
        bool is_its_dname = set->type == DNS_TYPE_DNAME && record->type == DNS_TYPE_CNAME &&
                            dns_name_is_under(owner, &set->owner);
        if (set->answer == &messages[0].buffer.answer && set->section == record->section &&
            (is_its_set || is_its_dname))
            return true;
    }
    return false;
}

static bool came_with_such_a_ttl(const struct dns_records *record, const struct dns_name *owner)
{
    struct dns_records cursor = dns_answer_records(&messages[0].buffer.answer);
    for (struct dns_name other; dns_records_next(&cursor);) {
        if (cursor.type == record->type && cursor.ttl >= record->ttl &&
            dns_record_owner(&cursor, &other) && dns_name_equal(&other, owner))
            return true;
    }
    return false;
}

static void check_output(const struct dns_key *key, struct dns_answer *answer, bool is_secure)
{
    static struct dns_buffer again;
    require(dns_answer_is_authentic(answer) == is_secure);
    require(!is_secure || !answer->is_provisional);
    /* Under the root's anchor, even being insecure takes a proof. */
    require(has_had_good_signature);
    struct dns_records cursor = dns_answer_records(answer);
    for (struct dns_name owner; dns_records_next(&cursor);) {
        require(dns_record_owner(&cursor, &owner) && cursor.section != DNS_ADDITIONAL);
        require(came_with_such_a_ttl(&cursor, &owner));
        require(cursor.type == DNS_TYPE_RRSIG ? key->dnssec_ok
                                              : !is_secure || was_verified(&cursor, &owner));
    }
    require(!cursor.message.failed && cursor.message.at == answer->size);
    const char *problem;
    answer->wire[DNS_AT_FLAGS] |= DNS_FLAG_QR >> 8;
    require(dns_answer_import(key, (struct bytes){answer->wire, answer->size}, &again, &problem));
}

/* One query, over all of its runs. */
static enum verdict ask(struct validation *validation, uint8_t choices)
{
    static struct dns_buffer out;
    struct budget full =
        choices & WITH_SMALL_BUDGET ? (struct budget){6, 2, 3, false} : BUDGET_FULL;
    struct dns_key key = messages[0].key;
    enum verdict verdict;
    key.dnssec_ok = choices & WITH_DO;
    validation->budget = full;
    checks.bad_count = checks.good_count = 0;
    while ((verdict = validate(validation, &key, &messages[0].buffer.answer,
                               choices & WITH_ONE_STEP ? 1 : 0, &out)) == VERDICT_INCOMPLETE) {
        struct message *wanted = message_for(&validation->name, validation->type);
        if (!wanted)
            break;
        require(!wanted->is_at_hand);
        wanted->is_at_hand = true;
    }
    const struct budget *left = &validation->budget;
    require(left->checks <= full.checks && left->mismatches <= full.mismatches &&
            left->hash_rounds <= full.hash_rounds);
    require(checks.good_count + checks.bad_count <= full.checks - left->checks);
    require(checks.bad_count <= full.mismatches - left->mismatches);
    require(verdict != VERDICT_BOGUS || validation->ede.is_present);
    if (verdict < VERDICT_BOGUS)
        check_output(&key, &out.answer, verdict == VERDICT_SECURE);
    return verdict;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct anchors anchors;
    if (anchors.count == 0)
        require(anchors_add_record(&anchors, ". DNSKEY 257 3 15 a2V5", &(struct error){""}));
    if (size == 0)
        return 0;
    read_messages((struct bytes){data + 1, size - 1});
    if (message_count == 0 || dns_answer_is_failure(&messages[0].buffer.answer) ||
        messages[0].key.type == DNS_TYPE_RRSIG)
        return 0;
    struct trust trust = {.anchors = &anchors, .zones = zones_new()};
    require(trust.zones != NULL);
    struct validation validation = {
        .trust = &trust,
        .moment = {SECOND_MS, data[0] & WITH_UNSET_CLOCK ? 0 : CALENDAR_S},
        .find = find,
    };
    has_had_good_signature = false;
    enum verdict cold = ask(&validation, data[0]);
    /* Knowing the zones changes nothing, unless the root's dates have put our clock in doubt. */
    if (cold < VERDICT_BOGUS)
        require(ask(&validation, data[0] ^ WITH_DO) == cold || clock_is_behind(&validation));
    zones_free(trust.zones);
    return 0;
}
