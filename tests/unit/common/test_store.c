/* Lifetimes and staleness, to the millisecond, under a clock that the test moves. */
#include "common/dns/answers/splice.h"
#include "common/dns/answers/ttl.h"
#include "tests/unit/support/support.h"

#define DENIAL "+example. 100 SOA a. b. 1 2 3 4 40"
#define SIGNED                                                                                     \
    "a.example. 300 A 192.0.2.1\na.example. 300 RRSIG A 13 2 300 20300101000100 20200101000000 1 " \
    "example. AAAA"

static const int64_t new_year_2030_s = 1893456000;
static struct dns_buffer buffer;
static struct store *store;
static struct dns_key key;

static int set_up(void **state)
{
    (void)state;
    struct store_settings settings = usual_settings();
    store = store_new(&settings);
    key = key_of("a.example", DNS_TYPE_A);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    store_free(store);
    return 0;
}

static struct moment at(int64_t now_ms)
{
    return (struct moment){now_ms, new_year_2030_s + now_ms / 1000};
}

static enum freshness get(int64_t now_ms)
{
    return store_get(store, &key, at(now_ms), &buffer).freshness;
}

TEST(test_an_answer_counts_down_goes_stale_in_two_steps_and_dies)
{
    store_put(store, &key, address_answer(&key, 100), at(0));
    assert_true(get(99999) == FRESH && dns_ttl_lowest(&buffer.answer) == 1 &&
                !buffer.answer.is_stale);
    assert_true(get(100000) == STALE_INSTANT && dns_ttl_lowest(&buffer.answer) == 30 &&
                buffer.answer.is_stale);
    assert_int_equal(get(99999 + HOUR_MS), STALE_INSTANT);
    assert_int_equal(get(100000 + HOUR_MS), STALE_IF_SLOW);
    assert_int_equal(get(99999 + 3 * DAY_MS), STALE_IF_SLOW);
    assert_int_equal(get(100000 + 3 * DAY_MS), ABSENT);
}

TEST(test_a_chain_lives_as_long_as_its_shortest_link)
{
    store_put(store, &key,
              answer_of(&key, 0, "a.example. 900 CNAME b.example.\nb.example. 20 A 192.0.2.1"),
              at(0));
    assert_int_equal(get(19000), FRESH);
    struct dns_records records = dns_answer_records(&buffer.answer);
    assert_true(dns_records_next(&records) && records.ttl == 881);
    assert_int_equal(get(20000), STALE_INSTANT);
}

TEST(test_an_expired_denial_is_never_served_at_once_also_behind_a_cname)
{
    store_put(store, &key, answer_of(&key, 0, "a.example. 900 CNAME b.example.\n" DENIAL), at(0));
    assert_int_equal(get(39999), FRESH);
    assert_int_equal(get(40000), STALE_IF_SLOW);
}

TEST(test_servfail_keeps_the_stale_answer_and_a_denial_displaces_it)
{
    store_put(store, &key, address_answer(&key, 1), at(0));
    store_put(store, &key, answer_of(&key, DNS_SERVFAIL, DENIAL), at(2000));
    assert_int_equal(get(2000), STALE_INSTANT);
    store_put(store, &key, answer_of(&key, DNS_NXDOMAIN, DENIAL), at(2000));
    assert_true(get(2000) == FRESH && dns_answer_rcode(&buffer.answer) == DNS_NXDOMAIN);
}

TEST(test_a_signed_answer_is_fresh_no_longer_than_its_signature)
{
    key.dnssec_ok = true;
    store_put(store, &key, answer_of(&key, DNS_FLAG_AD, SIGNED), at(0));
    assert_true(get(59999) == FRESH && dns_answer_is_authentic(&buffer.answer));
    assert_true(get(60000) == STALE_IF_FAILED && !dns_answer_is_authentic(&buffer.answer));
}

TEST(test_an_answer_whose_signature_has_already_expired_loses_ad)
{
    key.dnssec_ok = true;
    struct dns_answer *answer = answer_of(&key, DNS_FLAG_AD, SIGNED);
    store_put(store, &key, answer, at(60000));
    assert_false(dns_answer_is_authentic(answer));
    assert_int_equal(get(60000), STALE_IF_FAILED);
}

TEST(test_a_stale_answer_keeps_ad_while_its_signature_holds)
{
    key.dnssec_ok = true;
    store_put(store, &key, answer_of(&key, DNS_FLAG_AD, SIGNED),
              (struct moment){0, new_year_2030_s - 1000});
    struct cached cached =
        store_get(store, &key, (struct moment){300000, new_year_2030_s - 700}, &buffer);
    assert_true(cached.freshness == STALE_INSTANT && dns_answer_is_authentic(&buffer.answer));
}

TEST(test_an_answer_that_came_stale_fills_a_gap_and_displaces_nothing)
{
    struct dns_answer *stale = address_answer(&key, 30);
    stale->is_stale = true;
    store_put(store, &key, stale, at(0));
    assert_int_equal(get(0), STALE_INSTANT);
    store_put(store, &key, address_answer(&key, 60), at(0));
    stale = address_answer(&key, 30);
    stale->is_stale = true;
    store_put(store, &key, stale, at(0));
    assert_int_equal(get(0), FRESH);
}

TEST(test_an_unchecked_answer_stands_beside_a_checked_one)
{
    store_put(store, &key, address_answer(&key, 1), at(0));
    key.checking_disabled = true;
    store_put(store, &key, address_answer(&key, 60), at(2000));
    assert_int_equal(get(2000), FRESH);
    key.checking_disabled = false;
    assert_int_equal(get(2000), STALE_INSTANT);
}

TEST(test_neither_track_evicts_the_other)
{
    struct store_settings settings = usual_settings();
    settings.cache_bytes = settings.dnssec_cache_bytes = 1000;
    store_free(store);
    store = store_new(&settings);
    store_put(store, &key, address_answer(&key, 60), at(0));
    for (unsigned i = 0; i < 100; i++) {
        struct dns_key other = numbered_key(i, "example");
        other.dnssec_ok = true;
        store_put(store, &other, address_answer(&other, 60), at(0));
    }
    assert_int_equal(get(0), FRESH);
    key.dnssec_ok = true;
    assert_int_equal(get(0), ABSENT);
}

TEST(test_min_ttl_does_not_stretch_a_spliced_chain_past_its_validated_tail)
{
    static struct dns_buffer head;
    struct store_settings settings = usual_settings();
    settings.min_ttl_ms = HOUR_MS;
    store_free(store);
    store = store_new(&settings);
    struct dns_key target = key_of("b.example", DNS_TYPE_A);
    dns_buffer_copy(&head, answer_of(&key, 0, "a.example. 300 CNAME b.example."));
    const struct dns_answer *tail = answer_of(&target, DNS_FLAG_AD, "b.example. 20 A 192.0.2.1");
    store_put(store, &key, dns_splice(&key, &head.answer, 1, tail, &buffer), at(0));
    assert_int_equal(store_seconds_left(store, &key, 0), 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_an_answer_counts_down_goes_stale_in_two_steps_and_dies,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_a_chain_lives_as_long_as_its_shortest_link, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(
            test_an_expired_denial_is_never_served_at_once_also_behind_a_cname, set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            test_servfail_keeps_the_stale_answer_and_a_denial_displaces_it, set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_a_signed_answer_is_fresh_no_longer_than_its_signature,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_an_answer_whose_signature_has_already_expired_loses_ad,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_a_stale_answer_keeps_ad_while_its_signature_holds,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            test_an_answer_that_came_stale_fills_a_gap_and_displaces_nothing, set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_an_unchecked_answer_stands_beside_a_checked_one,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            test_min_ttl_does_not_stretch_a_spliced_chain_past_its_validated_tail, set_up,
            tear_down),
        cmocka_unit_test_setup_teardown(test_neither_track_evicts_the_other, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
