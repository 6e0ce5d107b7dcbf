/* The resolver's timers, and what it promises whatever upstreams do. */
#include "common/base/text.h"
#include "common/upstream/resolver/flights.h"
#include "tests/unit/support/rig.h"

#include <stdlib.h>

static void put_expired(struct rig *rig, unsigned number)
{
    struct dns_key key = numbered_key(number, "example");
    struct moment earlier = {clock_now_ms() - 2LL * MINUTE_MS, 0};
    store_put(rig->store, &key, answer_of(&key, 0, "n1.example. 60 A 192.0.2.9"), earlier);
}

TEST(test_waiters_for_one_name_share_one_question)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct asked asked[3];
    for (size_t i = 0; i < COUNT_OF(asked); i++) {
        rig_ask(rig, &asked[i], 1, "client");
        pass_ms(2);
    }
    pass_ms(USUAL_DELAY_MS);
    for (size_t i = 0; i < COUNT_OF(asked); i++)
        assert_true(asked[i].calls == 1 && asked[i].took_ms == USUAL_DELAY_MS - 2 * (int64_t)i);
    assert_int_equal(rig->servers[0].questions, 1);
    rig_free(rig);
}

TEST(test_a_question_fails_at_the_timeout_and_is_not_asked_again_for_five_seconds)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    rig->servers[0].to_questions = IS_SILENT;
    struct asked asked = rig_resolve(rig, 1);
    assert_true(asked.failure == FAILURE_TIMEOUT && asked.took_ms == RIG_TIMEOUT_MS);
    rig->servers[0].to_questions = ANSWERS;
    pass_ms(4999);
    assert_int_equal(rig_resolve(rig, 1).failure, FAILURE_TIMEOUT);
    pass_ms(1);
    assert_int_equal(rig_resolve(rig, 1).server, 0);
    rig_free(rig);
}

TEST(test_a_stale_answer_is_served_after_the_wait_and_the_late_answer_still_replaces_it)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    put_expired(rig, 1);
    rig->servers[0].delay_ms = 1900;
    struct asked asked = rig_resolve(rig, 1);
    assert_true(asked.is_stale && asked.took_ms == RIG_STALE_WAIT_MS);
    asked = rig_resolve(rig, 1);
    assert_true(asked.is_stale && asked.took_ms == 0);
    pass_ms(100);
    asked = rig_resolve(rig, 1);
    assert_true(!asked.is_stale && asked.server == 0 && asked.took_ms == 0);
    rig_free(rig);
}

TEST(test_in_an_outage_stale_answers_do_not_wait_and_failures_are_not_held)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    put_expired(rig, 1);
    server_set(&rig->servers[0], IS_UNREACHABLE);
    assert_int_equal(rig_resolve(rig, 2).failure, FAILURE_UNREACHABLE);
    struct asked asked = rig_resolve(rig, 1);
    assert_true(asked.is_stale && asked.took_ms == 0);
    server_set(&rig->servers[0], ANSWERS);
    assert_int_equal(rig_resolve(rig, 2).server, 0);
    rig_free(rig);
}

TEST(test_a_reload_sends_a_flight_again_and_keeps_its_deadline)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct asked asked;
    rig->servers[0].to_questions = IS_SILENT;
    rig_ask(rig, &asked, 1, "client");
    pass_ms(3000);
    rig_reload(rig, CHANGES_UPSTREAMS);
    pass_ms(3000);
    assert_true(asked.calls == 1 && asked.took_ms == RIG_TIMEOUT_MS);
    assert_int_equal(rig->servers[0].questions, 2);
    rig_free(rig);
}

TEST(test_a_reload_that_keeps_an_upstream_keeps_its_question_and_its_health)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    const struct health *health = rig_health(rig, 0);
    struct server *server = &rig->servers[0];
    struct asked asked;
    server->delay_ms = 400;
    rig_ask(rig, &asked, 1, "client");
    pass_ms(300);
    rig_reload(rig, KEEPS_UPSTREAMS);
    pass_ms(300);
    assert_true(asked.calls == 1 && asked.server == 0 && asked.took_ms == 400);
    assert_true(server->questions == 1 && server->probes == 1);
    assert_ptr_equal(rig_health(rig, 0), health);
    rig_free(rig);
}

enum {
    SEEDS = 6,
    QUESTIONS = 1500,
    NAMES = 150,
};

static void cause_fault(struct rig *rig, uint64_t *seed)
{
    struct server *server = &rig->servers[random_below(seed, SERVERS_MAX)];
    switch (random_below(seed, 8)) {
    case 0:
        rig_reload(rig, random_below(seed, 2) ? KEEPS_UPSTREAMS : CHANGES_UPSTREAMS);
        break;
    case 1:
        server->delay_ms = random_below(seed, 3000);
        break;
    case 2:
        server->delay_ms = USUAL_DELAY_MS;
        server_set(server, ANSWERS);
        break;
    case 3:
    case 4:
        server->to_questions = (enum behaviour)random_below(seed, BEHAVIOURS);
        break;
    default:
        server_set(server, (enum behaviour)random_below(seed, BEHAVIOURS));
    }
}

/* Adds to `failures` and `stale`, which show that the faults did bite. */
static void check_run(const struct asked *asked, const unsigned *names, unsigned *failures,
                      unsigned *stale)
{
    int64_t known_since_ms[NAMES];
    for (size_t name = 0; name < NAMES; name++)
        known_since_ms[name] = NEVER;
    for (size_t i = 0; i < QUESTIONS; i++) {
        assert_int_equal(asked[i].calls, 1);
        assert_in_range(asked[i].took_ms, 0, RIG_TIMEOUT_MS);
        if (asked[i].server >= 0)
            known_since_ms[names[i]] =
                MIN(known_since_ms[names[i]], asked[i].asked_at_ms + asked[i].took_ms);
    }
    for (size_t i = 0; i < QUESTIONS; i++) {
        assert_true(asked[i].server >= 0 || asked[i].asked_at_ms <= known_since_ms[names[i]]);
        *failures += asked[i].server < 0;
        *stale += asked[i].is_stale;
    }
}

TEST(test_under_random_faults_each_waiter_hears_once_and_no_failure_displaces_an_answer)
{
    unsigned failures = 0;
    unsigned stale = 0;
    for (unsigned run = 0; run < SEEDS; run++) {
        uint64_t seed = run;
        struct asked *asked = calloc(QUESTIONS, sizeof *asked);
        unsigned names[QUESTIONS];
        struct rig *rig =
            rig_new((struct rig_plan){2, 1, (enum strategy)(run % 2), run % 3 ? 0 : 6});
        for (size_t i = 0; i < QUESTIONS; i++) {
            if (random_below(&seed, 10) == 0)
                cause_fault(rig, &seed);
            names[i] = random_below(&seed, NAMES);
            rig_ask(rig, &asked[i], names[i], number_text(random_below(&seed, 5) / 2).text);
            pass_ms(random_below(&seed, 4) ? 0 : random_below(&seed, 800));
        }
        rig_free(rig); /* With flights still under way. */
        check_run(asked, names, &failures, &stale);
        free(asked);
    }
    assert_true(failures > SEEDS && stale > SEEDS);
}

TEST(test_clients_have_accounts_of_their_own_while_there_are_enough)
{
    struct flights flights;
    assert_true(flights_init(&flights, 2 * ACCOUNTS));
    struct flight *added[2 * ACCOUNTS];
    for (unsigned i = 0; i < COUNT_OF(added); i++) {
        struct waiter waiter = {.question.key = numbered_key(i, "example")};
        text_format(waiter.client, sizeof waiter.client, "192.168.1.%u", 100 + i % ACCOUNTS);
        assert_non_null(added[i] = flights_add(&flights, &waiter));
        assert_int_equal(added[i]->account->load, 1 + i / ACCOUNTS);
        assert_ptr_equal(added[i]->account, added[i % ACCOUNTS]->account);
    }
    for (size_t i = 0; i < COUNT_OF(added); i++)
        flights_remove(&flights, added[i]);
    flights_release(&flights);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_waiters_for_one_name_share_one_question),
        cmocka_unit_test(
            test_a_question_fails_at_the_timeout_and_is_not_asked_again_for_five_seconds),
        cmocka_unit_test(
            test_a_stale_answer_is_served_after_the_wait_and_the_late_answer_still_replaces_it),
        cmocka_unit_test(test_in_an_outage_stale_answers_do_not_wait_and_failures_are_not_held),
        cmocka_unit_test(test_a_reload_sends_a_flight_again_and_keeps_its_deadline),
        cmocka_unit_test(test_a_reload_that_keeps_an_upstream_keeps_its_question_and_its_health),
        cmocka_unit_test(
            test_under_random_faults_each_waiter_hears_once_and_no_failure_displaces_an_answer),
        cmocka_unit_test(test_clients_have_accounts_of_their_own_while_there_are_enough),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
