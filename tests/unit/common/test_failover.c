/* Who is asked, and when, as upstreams dawdle and fail. */
#include "tests/unit/support/rig.h"

TEST(test_only_the_first_upstream_is_asked_while_it_answers)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2, .fallbacks = 1});
    for (unsigned i = 0; i < 100; i++)
        assert_int_equal(rig_resolve(rig, i).took_ms, USUAL_DELAY_MS);
    assert_int_equal(rig->servers[1].questions, 0);
    assert_int_equal(rig->servers[2].questions + rig->servers[2].probes, 0);
    rig_free(rig);
}

TEST(test_in_order_the_second_starts_once_the_first_is_500_ms_late)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    rig->servers[0].to_questions = IS_SILENT;
    struct asked asked = rig_resolve(rig, 1);
    assert_int_equal(asked.server, 1);
    assert_int_equal(asked.took_ms, 500 + USUAL_DELAY_MS);
    assert_false(rig_health(rig, 0)->is_down);
    rig_free(rig);
}

TEST(test_a_late_first_upstream_still_wins_if_it_answers_first)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    rig->servers[0].delay_ms = 600;
    rig->servers[1].delay_ms = 300;
    assert_int_equal(rig_resolve(rig, 1).server, 0);
    assert_int_equal(rig->servers[1].questions, 1);
    assert_int_equal(rig->servers[1].under_way, 0);
    rig_free(rig);
}

TEST(test_a_failure_moves_on_at_once_but_a_verdict_stands)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    const enum behaviour failures[] = {SERVFAILS, FAILS, ANSWERS_STALE, THROTTLES};
    for (unsigned i = 0; i < COUNT_OF(failures); i++) {
        rig->servers[0].to_questions = failures[i];
        struct asked asked = rig_resolve(rig, i);
        assert_int_equal(asked.server, 1);
        assert_int_equal(asked.took_ms, 2 * USUAL_DELAY_MS);
    }
    rig->servers[0].to_questions = SAYS_BOGUS;
    assert_int_equal(rig_resolve(rig, 99).rcode, DNS_SERVFAIL);
    assert_int_equal(rig->servers[1].questions, COUNT_OF(failures));
    rig_free(rig);
}

TEST(test_a_stale_answer_beats_a_later_failure)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    rig->servers[0].to_questions = ANSWERS_STALE;
    rig->servers[1].to_questions = SERVFAILS;
    struct asked asked = rig_resolve(rig, 1);
    assert_true(asked.is_stale && asked.server == 0);
    rig_free(rig);
}

TEST(test_a_lost_question_is_sent_four_times)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    rig->servers[0].to_questions = LOSES;
    assert_int_equal(rig_resolve(rig, 1).failure, FAILURE_UPSTREAM);
    assert_int_equal(rig->servers[0].questions, 4);
    rig_free(rig);
}

TEST(test_the_fallback_waits_for_a_probe_to_fail)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1, .fallbacks = 1});
    rig->servers[0].to_questions = FAILS;
    assert_int_equal(rig_resolve(rig, 1).rcode, DNS_SERVFAIL);
    assert_int_equal(rig->servers[1].questions, 0);

    pass_ms(SECOND_MS);
    server_set(&rig->servers[0], IS_SILENT);
    struct asked asked = rig_resolve(rig, 2);
    assert_int_equal(asked.server, 1);
    assert_int_equal(asked.took_ms, 500 + 2000 + USUAL_DELAY_MS);
    assert_int_equal(rig_resolve(rig, 3).took_ms, USUAL_DELAY_MS);

    server_set(&rig->servers[0], ANSWERS);
    pass_ms(3500);
    assert_int_equal(rig_resolve(rig, 4).server, 0);
    rig_free(rig);
}

TEST(test_fastest_finds_the_upstream_that_has_become_faster)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2, .strategy = STRATEGY_FASTEST});
    rig->servers[0].delay_ms = 15;
    rig->servers[1].delay_ms = 2;
    unsigned from_second = 0;
    for (unsigned i = 0; i < 200; i++)
        from_second += rig_resolve(rig, i).server == 1;
    assert_in_range(from_second, 190, 199); /* Now and then the other is tried. */
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_only_the_first_upstream_is_asked_while_it_answers),
        cmocka_unit_test(test_in_order_the_second_starts_once_the_first_is_500_ms_late),
        cmocka_unit_test(test_a_late_first_upstream_still_wins_if_it_answers_first),
        cmocka_unit_test(test_a_failure_moves_on_at_once_but_a_verdict_stands),
        cmocka_unit_test(test_a_stale_answer_beats_a_later_failure),
        cmocka_unit_test(test_a_lost_question_is_sent_four_times),
        cmocka_unit_test(test_the_fallback_waits_for_a_probe_to_fail),
        cmocka_unit_test(test_fastest_finds_the_upstream_that_has_become_faster),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
