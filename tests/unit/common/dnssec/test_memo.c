/* A signature that is remembered as good must vouch for nothing else. */
#include "common/dnssec/verify.h"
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

TEST(a_kept_key_vouches_only_for_its_own_signatures_however_many_others_come_between)
{
    enum {
        KEYS = 24
    };
    const struct signer *signers[KEYS];
    const char *records[KEYS];
    for (size_t i = 0; i < KEYS; i++) {
        signers[i] = signer_new("example.", FLAGS_ZSK);
        records[i] = sign(signers[i], "example. 300 A 192.0.2.1");
    }
    assert_non_null(world.trust.memo.verifiers = verifiers_new());
    uint64_t seed = 1;
    for (int i = 0; i < 400; i++) {
        size_t key = random_below(&seed, 1 + random_below(&seed, KEYS));
        size_t signed_by = random_below(&seed, 2) ? key : random_below(&seed, KEYS);
        assert_int_equal(verifies(records[signed_by], signers[key]), key == signed_by);
    }
    verifiers_free(world.trust.memo.verifiers);
}

TEST(a_key_that_is_new_or_has_just_failed_is_not_quick)
{
    struct verifiers *verifiers = world.trust.memo.verifiers = verifiers_new();
    assert_false(verifiers_is_quick(verifiers, world.root->data));
    assert_false(verifies(sign(world.example, SOA), world.root));
    assert_false(verifiers_is_quick(verifiers, world.root->data));
    verifiers_free(verifiers);
}

TEST(the_quick_budget_checks_nothing_with_an_untried_key_and_forgets_no_zone)
{
    const char *records = sign(world.example, "example. 300 A 192.0.2.1");
    assert_secure(verdict_of("example", DNS_TYPE_A, records));
    pass_seconds(100);
    world.trust.memo.verifiers = verifiers_new();
    struct dns_key key = key_of("example", DNS_TYPE_A);
    key.dnssec_ok = true;
    world.validation.budget = BUDGET_QUICK;
    assert_int_equal(validate(&world.validation, &key, answer_of(&key, 0, records), 0, &world.out),
                     VERDICT_BOGUS);
    assert_true(budget_is_spent(&world.validation.budget) &&
                world.validation.budget.mismatches == 1);
    assert_non_null(zones_find(world.trust.zones, &key.name, world.validation.moment.now_ms));
    verifiers_free(world.trust.memo.verifiers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_good_soa_is_remembered_and_an_address_or_a_forgery_is_not),
        world_test(what_is_remembered_holds_for_one_key_owner_signature_and_content),
        world_test(a_remembered_signature_still_expires),
        world_test(a_kept_key_vouches_only_for_its_own_signatures_however_many_others_come_between),
        world_test(a_key_that_is_new_or_has_just_failed_is_not_quick),
        world_test(the_quick_budget_checks_nothing_with_an_untried_key_and_forgets_no_zone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
