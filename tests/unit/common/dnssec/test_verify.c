/* Which signatures count: their data, their keys and their dates. */
#include "common/dns/answers/ttl.h"
#include "common/dnssec/verify.h"
#include "tests/unit/common/dnssec/world.h"

#define WWW "www.example. 300 A 192.0.2.1"

static enum verdict www(const char *records)
{
    return verdict_of("www.example", DNS_TYPE_A, records);
}

static const char *www_between(int64_t inception_s, int64_t expiration_s)
{
    return sign_between(world.example, WWW, inception_s, expiration_s);
}

TEST(a_signature_covers_the_data_the_owner_and_the_whole_set)
{
    const char *good = sign(world.example, WWW "\nwww.example. 300 A 192.0.2.2");
    assert_secure(www(good));
    assert_bogus(www(replaced(good, "192.0.2.2", "192.0.2.3")), EDE_DNSSEC_BOGUS);
    assert_bogus(www(replaced(good, WWW, "")), EDE_DNSSEC_BOGUS);
    assert_bogus(www(both(good, "www.example. 300 A 192.0.2.3")), EDE_DNSSEC_BOGUS);
    assert_bogus(verdict_of("ftp.example", DNS_TYPE_A, replaced(good, "www.", "ftp.")),
                 EDE_DNSSEC_BOGUS);
}

TEST(order_case_and_repeats_do_not_matter)
{
    const char *first = "www.example. 300 A 192.0.2.1\n";
    const char *good = sign(world.example, both(first, "www.example. 300 A 192.0.2.2"));
    assert_secure(www(both(replaced(good, first, ""), first)));
    assert_secure(www(replaced(good, "www.example.", "WWW.Example.")));
    assert_secure(www(both(good, first)));
}

TEST(one_good_signature_among_bad_ones_is_enough)
{
    const char *other = "www.example. 300 A 192.0.2.9";
    const char *wrong = replaced(sign(world.example, other), other, "");
    const char *expired = replaced(www_between(NOW_S - DAY_S, NOW_S - HOUR_S), WWW, "");
    assert_bogus(www(both(both(wrong, expired), WWW)), EDE_DNSSEC_BOGUS);
    assert_secure(www(both(both(wrong, expired), sign(world.example, WWW))));
}

TEST(a_key_that_the_zone_does_not_publish_counts_for_nothing)
{
    assert_bogus(www(sign(signer_new("example.", FLAGS_ZSK), WWW)), EDE_DNSKEY_MISSING);
}

TEST(a_revoked_key_and_one_without_the_zone_flag_sign_nothing)
{
    const struct signer *usual = signer_new("example.", FLAGS_ZSK);
    const struct signer *revoked = signer_new("example.", FLAGS_ZSK | 0x80);
    const struct signer *flagless = signer_new("example.", 0);
    const char *keys =
        both(both(world.example->dnskey, usual->dnskey), both(revoked->dnskey, flagless->dnskey));
    publish("example", DNS_TYPE_DNSKEY, DNS_NOERROR, sign(world.example, keys));
    assert_secure(www(sign(usual, WWW)));
    assert_bogus(www(sign(revoked, WWW)), EDE_DNSKEY_MISSING);
    assert_bogus(www(sign(flagless, WWW)), EDE_DNSKEY_MISSING);
}

TEST(a_signature_holds_for_an_hour_past_its_expiry_with_short_ttls)
{
    const char *records = www_between(NOW_S - DAY_S, NOW_S + 100);
    pass_seconds(99);
    assert_secure(www(records));
    assert_int_equal(dns_ttl_lowest(&world.out.answer), 1);
    pass_seconds(1);
    assert_secure(www(records));
    assert_int_equal(dns_ttl_lowest(&world.out.answer), 30);
    assert_int_equal(count_written(DNS_TYPE_RRSIG), 1);
    pass_seconds(HOUR_S - 1);
    assert_secure(www(records));
    assert_int_equal(dns_ttl_lowest(&world.out.answer), 1);
    pass_seconds(1);
    assert_bogus(www(records), EDE_SIGNATURE_EXPIRED);
}

TEST(a_signature_may_start_up_to_an_hour_ahead)
{
    assert_secure(www(www_between(NOW_S + HOUR_S, NOW_S + DAY_S)));
    assert_bogus(www(www_between(NOW_S + HOUR_S + 1, NOW_S + DAY_S)), EDE_SIGNATURE_NOT_YET_VALID);
}

TEST(a_signature_that_ends_before_it_starts_is_bogus)
{
    assert_bogus(www(www_between(NOW_S + 200, NOW_S + 100)), EDE_DNSSEC_BOGUS);
}

TEST(dates_are_compared_across_the_wrap_of_2106)
{
    struct signature signature = {.expiration_s = 10};
    world.validation.moment.calendar_s = (int64_t)UINT32_MAX - 10;
    assert_false(signature_has_expired(&world.validation, &signature));
    pass_seconds(21);
    assert_true(signature_has_expired(&world.validation, &signature));
}

TEST(an_unset_calendar_counts_as_the_date_of_the_build)
{
    struct signature signature = {.expiration_s = (uint32_t)clock_build_s()};
    assert_false(clock_is_behind(&world.validation));
    world.validation.moment.calendar_s = 0;
    assert_true(clock_is_behind(&world.validation));
    assert_true(signature_has_expired(&world.validation, &signature));
    signature.expiration_s++;
    assert_false(signature_has_expired(&world.validation, &signature));
}

TEST(a_ttl_is_cut_to_what_was_signed_and_to_the_time_that_is_left)
{
    assert_secure(www(replaced(sign(world.example, WWW), " 300 A", " 9000 A")));
    struct dns_records first = dns_answer_records(&world.out.answer);
    assert_true(dns_records_next(&first));
    assert_int_equal(first.ttl, 300);
    assert_secure(www(www_between(NOW_S - DAY_S, NOW_S + 40)));
    assert_int_equal(dns_ttl_lowest(&world.out.answer), 40);
    assert_int_equal(world.out.answer.signed_for_s, 40);
}

TEST(a_clock_that_is_behind_makes_a_future_signature_insecure_for_a_moment)
{
    const char *records = www_between(NOW_S + DAY_S, NOW_S + 2 * DAY_S);
    world.validation.upstream_date_s = NOW_S + DAY_S;
    assert_insecure(www(records));
    assert_true(world.out.answer.is_provisional);
    assert_int_equal(dns_ttl_lowest(&world.out.answer), 5);
    assert_bogus(www(replaced(records, "192.0.2.1", "192.0.2.9")), EDE_DNSSEC_BOGUS);
}

TEST(a_clock_that_may_be_ahead_lets_only_a_time_server_through)
{
    const char *time_server = "0.pool.ntp.org. 300 A 192.0.2.1";
    pass_seconds(60LL * DAY_S);
    assert_bogus(www(sign(world.example, WWW)), EDE_SIGNATURE_EXPIRED);
    assert_insecure(verdict_of("0.pool.ntp.org", DNS_TYPE_A, time_server));
    assert_true(world.out.answer.is_provisional);
    world.validation.upstream_date_s = world.validation.moment.calendar_s;
    assert_bogus(verdict_of("0.pool.ntp.org", DNS_TYPE_A, time_server), EDE_SIGNATURE_EXPIRED);
}

/* The good signature comes last, so only the budget can make the answer bogus (CVE-2023-50387). */
TEST(the_sixteenth_wrong_signature_ends_the_validation)
{
    const char *wrong = "";
    for (int count = 1; count <= 16; count++) {
        assert_secure(www(both(wrong, sign(world.example, WWW))));
        const char *other = text_of("www.example. 300 A 198.51.100.%d", count);
        wrong = both(wrong, replaced(sign(world.example, other), other, ""));
    }
    assert_bogus(www(both(wrong, sign(world.example, WWW))), EDE_DNSSEC_BOGUS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_signature_covers_the_data_the_owner_and_the_whole_set),
        world_test(order_case_and_repeats_do_not_matter),
        world_test(one_good_signature_among_bad_ones_is_enough),
        world_test(a_key_that_the_zone_does_not_publish_counts_for_nothing),
        world_test(a_revoked_key_and_one_without_the_zone_flag_sign_nothing),
        world_test(a_signature_holds_for_an_hour_past_its_expiry_with_short_ttls),
        world_test(a_signature_may_start_up_to_an_hour_ahead),
        world_test(a_signature_that_ends_before_it_starts_is_bogus),
        world_test(dates_are_compared_across_the_wrap_of_2106),
        world_test(an_unset_calendar_counts_as_the_date_of_the_build),
        world_test(a_ttl_is_cut_to_what_was_signed_and_to_the_time_that_is_left),
        world_test(a_clock_that_is_behind_makes_a_future_signature_insecure_for_a_moment),
        world_test(a_clock_that_may_be_ahead_lets_only_a_time_server_through),
        world_test(the_sixteenth_wrong_signature_ends_the_validation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
