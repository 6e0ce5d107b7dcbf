/* A signature that is remembered as good must vouch for nothing else. */
#include "tests/unit/common/dnssec/world.h"

#define SOA "example. 300 SOA ns.test. admin.test. 1 2 3 4 300"

static bool verifies(const char *records, const struct signer *signer)
{
    struct rrset rrset = rrset_of(records);
    struct dns_records rrsig = signature_of(&rrset);
    return memo_verify(&world.trust.memo, &rrset, &rrsig, signer->data);
}

static bool memo_is_empty(void)
{
    static const struct memo empty;
    return memcmp(&world.trust.memo, &empty, sizeof empty) == 0;
}

TEST(a_good_soa_is_remembered_and_an_address_or_a_forgery_is_not)
{
    assert_true(verifies(sign(world.example, "example. 300 A 192.0.2.1"), world.example));
    assert_false(verifies(sign(world.example, SOA), world.root));
    assert_true(memo_is_empty());
    assert_true(verifies(sign(world.example, SOA), world.example));
    assert_false(memo_is_empty());
}

TEST(what_is_remembered_holds_for_one_key_owner_signature_and_content)
{
    const char *good = sign(world.example, SOA);
    assert_true(verifies(good, world.example));
    assert_true(verifies(good, world.example));
    assert_false(verifies(good, world.root));
    assert_false(verifies(replaced(good, "admin.", "forger."), world.example));
    assert_false(verifies(
        replaced(replaced(good, "example. 300", "other. 300"), "example.\t300", "other.\t300"),
        world.example));
    assert_false(verifies(sign(signer_new("example.", FLAGS_KSK), SOA), world.example));
}

TEST(a_remembered_signature_still_expires)
{
    const char *soa = sign_between(world.example, SOA, NOW_S - DAY_S, NOW_S + 10);
    assert_secure(verdict_of("example", DNS_TYPE_SOA, soa));
    assert_false(memo_is_empty());
    pass_seconds(10 + HOUR_S);
    assert_bogus(verdict_of("example", DNS_TYPE_SOA, soa), EDE_SIGNATURE_EXPIRED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_good_soa_is_remembered_and_an_address_or_a_forgery_is_not),
        world_test(what_is_remembered_holds_for_one_key_owner_signature_and_content),
        world_test(a_remembered_signature_still_expires),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
