/* The links of a chain of trust: DS records, the keys that they name, and unsigned children. */
#include "common/dnssec/crypto.h"
#include "tests/unit/common/dnssec/world.h"

#define HOST "www.child.example. 300 A 192.0.2.1"

enum {
    DIGEST_SHA384 = 4
};

static enum verdict host(const char *records)
{
    return verdict_of("www.child.example", DNS_TYPE_A, records);
}

/* This also forgets the child, so that the next validation reads what was published. */
static void publish_for_child(uint16_t type, const char *records)
{
    struct dns_name child = name_of("child.example");
    publish("child.example", type, DNS_NOERROR, records);
    zones_forget(world.trust.zones, &child);
}

static void publish_ds(const char *records)
{
    publish_for_child(DNS_TYPE_DS, sign(world.example, records));
}

static void deny_ds(const char *types)
{
    const char *nsec = text_of("child.example. 300 NSEC d.example. %s", types);
    publish_for_child(DNS_TYPE_DS, denial_by(world.example, sign(world.example, nsec)));
}

static void assert_lacks(enum verdict verdict, const char *name, uint16_t type)
{
    assert_int_equal(verdict, VERDICT_INCOMPLETE);
    assert_string_equal(dns_name_text(&world.validation.name).text, name);
    assert_int_equal(world.validation.type, type);
}

/* A DS with the key's tag and algorithm, but with a digest of nothing. */
static const char *wrong_ds(const struct signer *child)
{
    return text_of("child.example. 3600 DS %u 15 2 %064d", child->tag, 0);
}

TEST(a_validation_names_each_answer_that_it_lacks)
{
    const struct signer *child = signer_new("child.example.", FLAGS_KSK);
    assert_lacks(host(sign(child, HOST)), "child.example.", DNS_TYPE_DS);
    publish_ds(ds_of(child, DIGEST_SHA256));
    assert_lacks(host(sign(child, HOST)), "child.example.", DNS_TYPE_DNSKEY);
    publish_for_child(DNS_TYPE_DNSKEY, sign(child, child->dnskey));
    assert_secure(host(sign(child, HOST)));
}

TEST(a_ds_of_each_digest_type_matches_its_key_and_no_other)
{
    static const uint8_t digest_types[] = {DIGEST_SHA1, DIGEST_SHA256, DIGEST_SHA384};
    const struct signer *child = delegate(world.example, "child.example.");
    const struct signer *other = signer_new("child.example.", FLAGS_KSK);
    for (size_t i = 0; i < COUNT_OF(digest_types); i++) {
        publish_ds(ds_of(child, digest_types[i]));
        assert_secure(host(sign(child, HOST)));
        publish_ds(ds_of(other, digest_types[i]));
        assert_bogus(host(sign(child, HOST)), EDE_DNSKEY_MISSING);
    }
}

TEST(a_matching_key_tag_is_not_enough)
{
    const struct signer *child = delegate(world.example, "child.example.");
    publish_ds(wrong_ds(child));
    assert_bogus(host(sign(child, HOST)), EDE_DNSKEY_MISSING);
    publish_ds(both(wrong_ds(child), ds_of(child, DIGEST_SHA256)));
    assert_secure(host(sign(child, HOST)));
}

TEST(sha1_is_ignored_beside_a_better_digest)
{
    const struct signer *child = delegate(world.example, "child.example.");
    publish_ds(both(ds_of(child, DIGEST_SHA1), wrong_ds(child)));
    assert_bogus(host(sign(child, HOST)), EDE_DNSKEY_MISSING);
}

TEST(the_keys_must_be_signed_by_one_that_a_ds_names)
{
    const struct signer *ksk = delegate(world.example, "child.example.");
    const struct signer *zsk = signer_new("child.example.", FLAGS_ZSK);
    const char *keys = both(ksk->dnskey, zsk->dnskey);
    publish_for_child(DNS_TYPE_DNSKEY, sign(zsk, keys));
    assert_bogus(host(sign(zsk, HOST)), EDE_DNSKEY_MISSING);
    publish_for_child(DNS_TYPE_DNSKEY, both(sign(ksk, ksk->dnskey), zsk->dnskey));
    assert_bogus(host(sign(zsk, HOST)), EDE_DNSSEC_BOGUS);
    publish_for_child(DNS_TYPE_DNSKEY, sign(ksk, keys));
    assert_secure(host(sign(zsk, HOST)));
}

TEST(a_ds_must_be_signed_by_the_parent)
{
    const struct signer *child = delegate(world.example, "child.example.");
    publish_for_child(DNS_TYPE_DS, ds_of(child, DIGEST_SHA256));
    assert_bogus(host(sign(child, HOST)), EDE_RRSIGS_MISSING);
    publish_for_child(DNS_TYPE_DS, sign(child, ds_of(child, DIGEST_SHA256)));
    assert_bogus(host(sign(child, HOST)), EDE_RRSIGS_MISSING);
}

TEST(a_root_key_that_is_not_the_anchor_makes_all_below_it_bogus)
{
    const struct signer *root = signer_new(".", FLAGS_KSK);
    publish(".", DNS_TYPE_DNSKEY, DNS_NOERROR, sign(root, root->dnskey));
    assert_bogus(host(sign(delegate(root, "example."), HOST)), EDE_DNSKEY_MISSING);
    assert_true(dns_name_equal(&world.validation.name, &dns_root));
}

TEST(a_child_is_insecure_if_every_ds_is_of_an_unknown_kind)
{
    const struct signer *child = delegate(world.example, "child.example.");
    const char *unknown = "child.example. 3600 DS 1 200 2 00\nchild.example. 3600 DS 1 15 200 00";
    publish_ds(unknown);
    assert_insecure(host(HOST));
    publish_ds(both(unknown, ds_of(child, DIGEST_SHA256)));
    assert_secure(host(sign(child, HOST)));
}

TEST(a_delegation_without_a_ds_is_insecure_and_so_is_all_below_it)
{
    deny_ds("NS RRSIG NSEC");
    assert_insecure(host(HOST));
    assert_int_equal(count_written(DNS_TYPE_A), 1);
    assert_insecure(verdict_of_nxdomain("a.b.c.child.example", ""));
}

TEST(a_name_that_is_no_delegation_does_not_excuse_a_missing_signature)
{
    const char *address = "child.example. 300 A 192.0.2.1";
    deny_ds("A RRSIG NSEC");
    assert_bogus(verdict_of("child.example", DNS_TYPE_A, address), EDE_RRSIGS_MISSING);
    assert_bogus(host(sign(signer_new("child.example.", FLAGS_KSK), HOST)), EDE_DNSSEC_BOGUS);
}

TEST(a_withheld_ds_does_not_make_a_child_insecure)
{
    publish_for_child(DNS_TYPE_DS, denial_by(world.example, ""));
    assert_bogus(host(HOST), EDE_NSEC_MISSING);
    deny_ds("NS DS RRSIG NSEC");
    assert_bogus(host(HOST), EDE_NSEC_MISSING);
    publish("child.example", DNS_TYPE_DS, DNS_SERVFAIL, "");
    assert_bogus(host(HOST), EDE_DNSKEY_MISSING);
}

TEST(a_negative_anchor_makes_a_broken_zone_insecure)
{
    const struct signer *child = delegate(world.example, "child.example.");
    struct dns_name zone = name_of("child.example");
    publish_ds(wrong_ds(child));
    assert_bogus(host(sign(child, HOST)), EDE_DNSKEY_MISSING);
    assert_true(anchors_add_negative(&world.anchors, &zone, false, &(struct error){""}));
    assert_insecure(host(sign(child, HOST)));
}

TEST(an_anchor_makes_an_unsigned_delegation_secure)
{
    const struct signer *child = delegate(world.example, "child.example.");
    deny_ds("NS RRSIG NSEC");
    assert_true(anchors_add_record(&world.anchors, child->dnskey, &(struct error){""}));
    assert_secure(host(sign(child, HOST)));
}

TEST(keys_are_kept_until_their_ds_expires)
{
    const struct signer *child = delegate(world.example, "child.example.");
    publish_for_child(DNS_TYPE_DS, sign_between(world.example, ds_of(child, DIGEST_SHA256),
                                                NOW_S - DAY_S, NOW_S + 100));
    assert_secure(host(sign(child, HOST)));
    publish("child.example", DNS_TYPE_DNSKEY, DNS_SERVFAIL, "");
    pass_seconds(99);
    assert_secure(host(sign(child, HOST)));
    pass_seconds(1);
    assert_bogus(host(sign(child, HOST)), EDE_DNSKEY_MISSING);
    pass_seconds(HOUR_S);
    assert_bogus(host(sign(child, HOST)), EDE_SIGNATURE_EXPIRED);
}

TEST(an_unknown_key_makes_us_read_the_keys_again_but_only_after_a_minute)
{
    assert_secure(host(sign(delegate(world.example, "child.example."), HOST)));
    const char *rolled = sign(delegate(world.example, "child.example."), HOST);
    pass_seconds(59);
    assert_bogus(host(rolled), EDE_DNSKEY_MISSING);
    assert_int_equal(world.validation.suspect.size, 0);
    pass_seconds(1);
    assert_bogus(host(rolled), EDE_DNSKEY_MISSING);
    assert_string_equal(dns_name_text(&world.validation.suspect).text, "child.example.");
    assert_secure(host(rolled));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_validation_names_each_answer_that_it_lacks),
        world_test(a_ds_of_each_digest_type_matches_its_key_and_no_other),
        world_test(a_matching_key_tag_is_not_enough),
        world_test(sha1_is_ignored_beside_a_better_digest),
        world_test(the_keys_must_be_signed_by_one_that_a_ds_names),
        world_test(a_ds_must_be_signed_by_the_parent),
        world_test(a_root_key_that_is_not_the_anchor_makes_all_below_it_bogus),
        world_test(a_child_is_insecure_if_every_ds_is_of_an_unknown_kind),
        world_test(a_delegation_without_a_ds_is_insecure_and_so_is_all_below_it),
        world_test(a_name_that_is_no_delegation_does_not_excuse_a_missing_signature),
        world_test(a_withheld_ds_does_not_make_a_child_insecure),
        world_test(a_negative_anchor_makes_a_broken_zone_insecure),
        world_test(an_anchor_makes_an_unsigned_delegation_secure),
        world_test(keys_are_kept_until_their_ds_expires),
        world_test(an_unknown_key_makes_us_read_the_keys_again_but_only_after_a_minute),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
