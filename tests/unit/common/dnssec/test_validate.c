/* Validates what ldns has signed, with every algorithm, and with each allocation failing in turn.
 */
#include "common/dnssec/validate.h"
#include "tests/unit/support/support.h"

#include <ldns/ldns.h>
#include <openssl/crypto.h>

static const ldns_signing_algorithm algorithms[] = {
    LDNS_SIGN_RSASHA256,       LDNS_SIGN_RSASHA512, LDNS_SIGN_ECDSAP256SHA256,
    LDNS_SIGN_ECDSAP384SHA384, LDNS_SIGN_ED25519,   LDNS_SIGN_ED448,
};

struct signed_zone {
    struct anchors anchors;
    struct dns_buffer keys;
    struct dns_buffer mail;
};

static struct dns_key signed_key(uint16_t type)
{
    struct dns_key key = key_of("example", type);
    key.dnssec_ok = true;
    return key;
}

/* Takes `records` over. */
static void sign_into(struct dns_buffer *buffer, ldns_rr_list *records, ldns_key_list *keys)
{
    struct dns_key key = signed_key((uint16_t)ldns_rr_list_type(records));
    ldns_rr_list *signatures = ldns_sign_public(records, keys);
    assert_true(ldns_rr_list_cat(records, signatures));
    char *text = ldns_rr_list2str_fmt(ldns_output_format_nocomments, records);
    dns_buffer_copy(buffer, answer_of(&key, 0, text));
    free(text);
    ldns_rr_list_free(signatures);
    ldns_rr_list_deep_free(records);
}

/* They are out of order, and a name in them has capitals, so that the canonical form matters. */
static ldns_rr_list *mail_records(void)
{
    static const char *const lines[] = {"example. 300 MX 20 b.example.",
                                        "example. 300 MX 10 A.Example."};
    ldns_rr_list *records = ldns_rr_list_new();
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        ldns_rr *record;
        assert_int_equal(ldns_rr_new_frm_str(&record, lines[i], 0, NULL, NULL), LDNS_STATUS_OK);
        ldns_rr_list_push_rr(records, record);
    }
    return records;
}

static void make_zone(struct signed_zone *zone, ldns_signing_algorithm algorithm)
{
    ldns_key *key = ldns_key_new_frm_algorithm(algorithm, 1024);
    assert_non_null(key);
    ldns_key_set_pubkey_owner(key, ldns_dname_new_frm_str("example."));
    ldns_rr *public_key = ldns_key2rr(key);
    ldns_key_set_keytag(key, ldns_calc_keytag(public_key));
    ldns_rr *ds = ldns_key_rr2ds(public_key, LDNS_SHA384);
    char *anchor = ldns_rr2str(ds);
    zone->anchors = (struct anchors){0};
    assert_true(anchors_add_record(&zone->anchors, anchor, &(struct error){""}));
    free(anchor);
    ldns_rr_free(ds);

    ldns_key_list *keys = ldns_key_list_new();
    ldns_rr_list *public_keys = ldns_rr_list_new();
    ldns_key_list_push_key(keys, key);
    ldns_rr_list_push_rr(public_keys, public_key);
    sign_into(&zone->keys, public_keys, keys);
    sign_into(&zone->mail, mail_records(), keys);
    ldns_key_list_free(keys);
}

static const struct dns_answer *find_keys(void *context, const struct dns_name *name, uint16_t type)
{
    (void)name;
    return type == DNS_TYPE_DNSKEY ? &((struct signed_zone *)context)->keys.answer : NULL;
}

static enum verdict verdict_with_failure(struct signed_zone *zone, unsigned allocation,
                                         bool *has_failed)
{
    static struct dns_buffer out;
    struct trust trust = {.anchors = &zone->anchors, .zones = zones_new()};
    struct validation validation = {.trust = &trust,
                                    .moment = clock_moment(),
                                    .budget = BUDGET_FULL,
                                    .find = find_keys,
                                    .context = zone};
    struct dns_key key = signed_key(LDNS_RR_TYPE_MX);
    fail_allocation(allocation);
    enum verdict verdict = validate(&validation, &key, &zone->mail.answer, 0, &out);
    *has_failed = allocation_has_failed();
    fail_allocation(0);
    zones_free(trust.zones);
    return verdict;
}

TEST(each_algorithm_accepts_its_signature_and_no_other)
{
    static struct signed_zone zone;
    bool has_failed;
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        make_zone(&zone, algorithms[i]);
        assert_int_equal(verdict_with_failure(&zone, 0, &has_failed), VERDICT_SECURE);
        zone.mail.answer.wire[zone.mail.answer.size - 2] ^= 1;
        assert_int_equal(verdict_with_failure(&zone, 0, &has_failed), VERDICT_BOGUS);
        anchors_release(&zone.anchors);
    }
}

TEST(a_failed_allocation_is_never_taken_for_a_forgery)
{
    static struct signed_zone zone;
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        make_zone(&zone, algorithms[i]);
        unsigned shortages = 0;
        bool has_failed;
        assert_int_equal(verdict_with_failure(&zone, 0, &has_failed), VERDICT_SECURE);
        for (unsigned number = 1; number == 1 || has_failed; number++) {
            enum verdict verdict = verdict_with_failure(&zone, number, &has_failed);
            assert_true(verdict == VERDICT_SECURE || verdict == VERDICT_NO_MEMORY);
            shortages += verdict == VERDICT_NO_MEMORY;
        }
        assert_true(shortages > 10);
        anchors_release(&zone.anchors);
    }
}

/* These bring OpenSSL's allocations among our own, which can be made to fail. */
static void *allocate(size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return malloc(size);
}

static void *reallocate(void *block, size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return realloc(block, size);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_algorithm_accepts_its_signature_and_no_other),
        cmocka_unit_test(a_failed_allocation_is_never_taken_for_a_forgery),
    };
    if (!CRYPTO_set_mem_functions(allocate, reallocate, NULL))
        return EXIT_FAILURE;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
