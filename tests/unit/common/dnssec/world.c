/* Signs records with ldns, and hands a validation the DS and DNSKEY answers that it asks for. */
#include "tests/unit/common/dnssec/world.h"

#include "common/dnssec/crypto.h"

#include <ldns/ldns.h>

struct world world;

struct published {
    struct dns_key key;
    const struct dns_answer *answer;
};

static struct {
    size_t block_count;
    void *blocks[2048];
    size_t signer_count;
    struct signer signers[32];
    size_t published_count;
    struct published published[16];
} owned;

/* Has the block freed when the test ends. */
static void *keep(void *block)
{
    assert_non_null(block);
    assert_true(owned.block_count < COUNT_OF(owned.blocks));
    return owned.blocks[owned.block_count++] = block;
}

const char *text_of(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    assert_true(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);
    return keep(text);
}

const char *both(const char *records, const char *more_records)
{
    return text_of("%s\n%s", records, more_records);
}

const char *in_authority(const char *records)
{
    const char *marked = "";
    for (char *rest = keep(strdup(records)), *line; (line = strsep(&rest, "\n"));) {
        if (*line)
            marked = text_of("%s+%s\n", marked, line);
    }
    return marked;
}

const char *replaced(const char *text, const char *old, const char *replacement)
{
    const char *done = "";
    assert_non_null(strstr(text, old));
    for (const char *found; (found = strstr(text, old)); text = found + strlen(old))
        done = text_of("%s%.*s%s", done, (int)(found - text), text, replacement);
    return text_of("%s%s", done, text);
}

static ldns_rr_list *parse(const char *records)
{
    ldns_rr_list *list = ldns_rr_list_new();
    for (char *rest = keep(strdup(records)), *line; (line = strsep(&rest, "\n"));) {
        ldns_rr *record = NULL;
        if (!*line)
            continue;
        assert_int_equal(ldns_rr_new_frm_str(&record, line, 0, NULL, NULL), LDNS_STATUS_OK);
        ldns_rr_list_push_rr(list, record);
    }
    return list;
}

/* Frees the record. */
static const char *record_to_text(ldns_rr *record)
{
    const char *text = keep(ldns_rr2str_fmt(ldns_output_format_nocomments, record));
    ldns_rr_free(record);
    return text;
}

static struct bytes data_of(const ldns_rr *record)
{
    ldns_buffer *buffer = ldns_buffer_new(LDNS_MIN_BUFLEN);
    assert_int_equal(ldns_rr_rdata2buffer_wire(buffer, record), LDNS_STATUS_OK);
    struct bytes data = {keep(ldns_buffer_export(buffer)), ldns_buffer_position(buffer)};
    ldns_buffer_free(buffer);
    return data;
}

const struct signer *signer_new(const char *zone, uint16_t flags)
{
    assert_true(owned.signer_count < COUNT_OF(owned.signers));
    struct signer *signer = &owned.signers[owned.signer_count++];
    uint8_t secret[32] = {(uint8_t)owned.signer_count};
    ldns_key *key = ldns_key_new();
    ldns_key_set_algorithm(key, LDNS_SIGN_ED25519);
    ldns_key_set_evp_key(
        key, EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, secret, sizeof secret));
    ldns_key_set_pubkey_owner(key, ldns_dname_new_frm_str(zone));
    ldns_key_set_flags(key, flags);
    ldns_rr *dnskey = ldns_key2rr(key);
    ldns_rr_set_ttl(dnskey, HOUR_S);
    *signer = (struct signer){.zone = zone,
                              .data = data_of(dnskey),
                              .tag = ldns_calc_keytag(dnskey),
                              .private_key = ldns_key_list_new()};
    signer->dnskey = record_to_text(dnskey);
    ldns_key_set_keytag(key, signer->tag);
    /* ldns signs only with a zone key. The DNSKEY record keeps the flags that were asked for. */
    ldns_key_set_flags(key, FLAGS_ZSK);
    ldns_key_list_push_key(signer->private_key, key);
    return signer;
}

const char *ds_of(const struct signer *signer, uint8_t digest_type)
{
    ldns_rr_list *dnskey = parse(signer->dnskey);
    ldns_rr *ds = ldns_key_rr2ds(ldns_rr_list_rr(dnskey, 0), (ldns_hash)digest_type);
    ldns_rr_list_deep_free(dnskey);
    return record_to_text(ds);
}

const char *sign_between(const struct signer *signer, const char *records, int64_t inception_s,
                         int64_t expiration_s)
{
    ldns_key *key = ldns_key_list_key(signer->private_key, 0);
    ldns_key_set_inception(key, (uint32_t)inception_s);
    ldns_key_set_expiration(key, (uint32_t)expiration_s);
    ldns_rr_list *rrset = parse(records);
    ldns_rr_list *signatures = ldns_sign_public(rrset, signer->private_key);
    assert_int_equal(ldns_rr_list_rr_count(signatures), 1);
    const char *rrsig = record_to_text(ldns_rr_list_pop_rr(signatures));
    ldns_rr_list_free(signatures);
    ldns_rr_list_deep_free(rrset);
    return both(records, rrsig);
}

const char *sign(const struct signer *signer, const char *records)
{
    return sign_between(signer, records, NOW_S - DAY_S, NOW_S + 30 * DAY_S);
}

const char *denial_by(const struct signer *signer, const char *proof)
{
    const char *soa = text_of("%s 300 SOA ns.test. admin.test. 1 2 3 4 300", signer->zone);
    return in_authority(both(sign(signer, soa), proof));
}

static struct dns_key key_with_do(const char *name, uint16_t type)
{
    struct dns_key key = key_of(name, type);
    key.dnssec_ok = true;
    return key;
}

static const struct dns_answer *kept_answer(struct dns_key key, enum dns_rcode rcode,
                                            const char *records)
{
    key.dnssec_ok = true;
    return dns_buffer_copy(keep(malloc(sizeof(struct dns_buffer))),
                           answer_of(&key, (uint16_t)rcode, records));
}

void publish(const char *zone, uint16_t type, enum dns_rcode rcode, const char *records)
{
    struct dns_key key = key_with_do(zone, type);
    size_t at = 0;
    while (at < owned.published_count && !dns_key_equal(&owned.published[at].key, &key))
        at++;
    assert_true(at < COUNT_OF(owned.published));
    owned.published[at] = (struct published){key, kept_answer(key, rcode, records)};
    owned.published_count = MAX(owned.published_count, at + 1);
}

static const struct dns_answer *find_published(void *context, const struct dns_name *zone,
                                               uint16_t type)
{
    (void)context;
    for (size_t i = 0; i < owned.published_count; i++) {
        const struct published *each = &owned.published[i];
        if (each->key.type == type && dns_name_equal(&each->key.name, zone))
            return each->answer;
    }
    return NULL;
}

const struct signer *delegate(const struct signer *parent, const char *zone)
{
    const struct signer *child = signer_new(zone, FLAGS_KSK);
    publish(zone, DNS_TYPE_DS, DNS_NOERROR, sign(parent, ds_of(child, DIGEST_SHA256)));
    publish(zone, DNS_TYPE_DNSKEY, DNS_NOERROR, sign(child, child->dnskey));
    return child;
}

struct rrset rrset_of(const char *records)
{
    struct rrset rrset = {kept_answer(key_of("example", DNS_TYPE_ANY), DNS_NOERROR, records),
                          DNS_ANSWER, 0, dns_root, SIDE_ANY};
    struct dns_records first = dns_answer_records(rrset.answer);
    assert_true(dns_records_next(&first) && dns_record_owner(&first, &rrset.owner));
    rrset.type = first.type;
    return rrset;
}

struct dns_records signature_of(const struct rrset *rrset)
{
    struct dns_records cursor = dns_answer_records(rrset->answer);
    assert_true(rrset_next_signature(rrset, &cursor));
    return cursor;
}

enum verdict verdict_for_key(const struct dns_key *key, enum dns_rcode rcode, const char *records)
{
    world.validation.budget = BUDGET_FULL;
    world.validation.ede = (struct dns_ede){0};
    world.validation.descent = DESCENT_NONE;
    world.validation.descents = 0;
    const struct dns_answer *answer = kept_answer(*key, rcode, records);
    enum verdict verdict = validate(&world.validation, key, answer, 0, &world.out);
    if (verdict != VERDICT_INCOMPLETE || world.validation.descent != DESCENT_TO_NAME)
        return verdict;
    world.validation.descent = DESCENT_FAILED; /* What is not published cannot be had. */
    return validate(&world.validation, key, answer, 0, &world.out);
}

enum verdict verdict_of(const char *name, uint16_t type, const char *records)
{
    struct dns_key key = key_with_do(name, type);
    return verdict_for_key(&key, DNS_NOERROR, records);
}

enum verdict verdict_of_nxdomain(const char *name, const char *records)
{
    struct dns_key key = key_with_do(name, DNS_TYPE_A);
    return verdict_for_key(&key, DNS_NXDOMAIN, records);
}

enum verdict no_name(const char *name, const char *proof)
{
    return verdict_of_nxdomain(name, denial_by(world.example, proof));
}

enum verdict no_type(const char *name, uint16_t type, const char *proof)
{
    return verdict_of(name, type, denial_by(world.example, proof));
}

size_t count_written(uint16_t type)
{
    size_t count = 0;
    for (struct dns_records at = dns_answer_records(&world.out.answer); dns_records_next(&at);)
        count += at.type == type;
    return count;
}

void pass_seconds(int64_t seconds)
{
    world.validation.moment.now_ms += seconds * SECOND_MS;
    world.validation.moment.calendar_s += seconds;
}

int world_set_up(void **state)
{
    (void)state;
    world.trust = (struct trust){.anchors = &world.anchors, .zones = zones_new()};
    world.validation = (struct validation){
        .trust = &world.trust, .moment = {DAY_MS, NOW_S}, .find = find_published};
    world.root = signer_new(".", FLAGS_KSK);
    assert_true(anchors_add_record(&world.anchors, world.root->dnskey, &(struct error){""}));
    publish(".", DNS_TYPE_DNSKEY, DNS_NOERROR, sign(world.root, world.root->dnskey));
    world.example = delegate(world.root, "example.");
    return 0;
}

int world_tear_down(void **state)
{
    (void)state;
    zones_free(world.trust.zones);
    anchors_release(&world.anchors);
    for (size_t i = 0; i < owned.signer_count; i++)
        ldns_key_list_free(owned.signers[i].private_key);
    for (size_t i = 0; i < owned.block_count; i++)
        free(owned.blocks[i]);
    memset(&owned, 0, sizeof owned);
    memset(&world, 0, sizeof world);
    return 0;
}
