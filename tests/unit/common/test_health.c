/* When an upstream counts as down, how it is probed, and when a connection counts as dead. */
#include "common/http/liveness.h"
#include "tests/unit/support/rig.h"

TEST(test_an_upstream_that_works_is_not_probed_again)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    for (unsigned i = 0; i < 10; i++) {
        rig_resolve(rig, i);
        pass_ms(3LL * SECOND_MS);
    }
    assert_int_equal(rig->servers[0].probes, 1);
    rig_free(rig);
}

TEST(test_bad_names_cause_few_probes_and_mark_nothing_down)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    rig->servers[0].to_questions = SERVFAILS;
    for (unsigned i = 0; i < 100; i++)
        rig_resolve(rig, i);
    assert_false(rig_health(rig, 0)->is_down);
    assert_int_equal(rig->servers[0].probes, 1 + 100 * USUAL_DELAY_MS / 250);
    rig_free(rig);
}

TEST(test_a_probe_that_fails_in_any_way_marks_it_down)
{
    const enum behaviour faults[] = {IS_SILENT, SERVFAILS, ANSWERS_STALE,
                                     LOSES,     FAILS,     IS_UNREACHABLE};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
        server_set(&rig->servers[0], faults[i]);
        rig_resolve(rig, 1);
        pass_ms(100);
        assert_true(rig_health(rig, 0)->is_down);
        rig_free(rig);
    }
}

TEST(test_probes_back_off_to_three_seconds_and_find_the_return)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct server *server = &rig->servers[0];
    server_set(server, IS_UNREACHABLE);
    rig_resolve(rig, 1);
    pass_ms(10LL * SECOND_MS);
    unsigned before = server->probes;
    pass_ms(30LL * SECOND_MS);
    assert_int_equal(server->probes - before, 10);

    server_set(server, ANSWERS);
    pass_ms(3 * SECOND_MS + USUAL_DELAY_MS);
    assert_false(rig_health(rig, 0)->is_down);

    rig_free(rig);
}

TEST(test_probes_back_off_further_only_while_another_path_works)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    struct server *first = &rig->servers[0];
    server_set(first, IS_UNREACHABLE);
    rig_resolve(rig, 1);
    pass_ms(3LL * MINUTE_MS);
    unsigned before = first->probes;
    pass_ms(5LL * MINUTE_MS);
    assert_int_equal(first->probes - before, 4);

    server_set(&rig->servers[1], IS_UNREACHABLE);
    rig_resolve(rig, 2);
    server_set(first, ANSWERS);
    pass_ms(3 * SECOND_MS + USUAL_DELAY_MS);
    assert_false(rig_health(rig, 0)->is_down);
    rig_free(rig);
}

TEST(test_a_stand_in_that_fails_the_clients_does_not_slow_the_probes)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 2});
    server_set(&rig->servers[0], IS_UNREACHABLE);
    rig_resolve(rig, 0);
    pass_ms(3LL * MINUTE_MS);
    server_set(&rig->servers[0], ANSWERS);
    rig->servers[1].to_questions = SERVFAILS;
    for (unsigned i = 1; i <= 5; i++)
        rig_resolve(rig, i);
    assert_true(rig_health(rig, 0)->is_down);
    pass_ms(4LL * SECOND_MS);
    assert_false(rig_health(rig, 0)->is_down);
    rig_free(rig);
}

TEST(test_nothing_is_sent_during_a_pause_that_the_server_asked_for)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct server *server = &rig->servers[0];
    server->to_questions = ASKS_FOR_A_PAUSE;
    rig_resolve(rig, 1);
    server->to_questions = ANSWERS;
    pass_ms(PAUSE_ASKED_MS - 1);
    assert_int_equal(rig_resolve(rig, 2).failure, FAILURE_UNREACHABLE);
    assert_int_equal(server->questions + server->probes, 2);
    pass_ms(1 + USUAL_DELAY_MS);
    assert_false(rig_health(rig, 0)->is_down);
    rig_free(rig);
}

static uint64_t ration_after(struct freeze first, struct freeze second, int64_t at_ms)
{
    struct ration ration = {0};
    ration_note_freeze(&ration, first, 9000);
    ration_note_freeze(&ration, second, 9000);
    return ration_bytes(&ration, at_ms);
}

TEST(test_connections_are_rationed_for_a_filter_but_not_for_an_outage)
{
    struct freeze first = {16000, 1000, 2000};
    struct freeze later = {16500, 3000, 4000};
    assert_int_equal(ration_after(first, later, 9000), 14000);
    assert_int_equal(ration_after(later, first, 9000), 14000);
    assert_int_equal(ration_after(first, later, 9000 + HOUR_MS), 0);
    assert_int_equal(ration_after(first, (struct freeze){16500, 1500, 2100}, 9000), 0);
    assert_int_equal(ration_after(first, (struct freeze){30000, 3000, 4000}, 9000), 0);
}

struct connection {
    struct liveness liveness;
    bool is_awaiting;
    int64_t kernel_round_trip_ms;
    unsigned pings;
    unsigned deaths;
};

static bool is_awaiting(void *context)
{
    return ((struct connection *)context)->is_awaiting;
}

static void ping(void *context)
{
    ((struct connection *)context)->pings++;
}

static void die(void *context)
{
    ((struct connection *)context)->deaths++;
}

static bool inspect(void *context, struct path_state *state)
{
    int64_t round_trip_ms = ((struct connection *)context)->kernel_round_trip_ms;
    *state = (struct path_state){.round_trip_us = round_trip_ms * 1000};
    return true;
}

static void send_request(struct connection *connection, int64_t round_trip_ms)
{
    static const struct liveness_handler handler = {is_awaiting, ping, die, inspect};
    *connection = (struct connection){.is_awaiting = true};
    liveness_init(&connection->liveness, simulation_start(), round_trip_ms * 1000, &handler,
                  connection);
    liveness_sent(&connection->liveness);
}

static void close_connection(struct connection *connection)
{
    liveness_stop(&connection->liveness);
    simulation_end();
}

static void expect_death(int64_t round_trip_ms, int64_t queue_ms, int64_t ping_at_ms,
                         int64_t death_at_ms)
{
    struct connection connection;
    send_request(&connection, round_trip_ms);
    connection.kernel_round_trip_ms = round_trip_ms + queue_ms;
    pass_ms(ping_at_ms - 1);
    assert_int_equal(connection.pings, 0);
    pass_ms(1);
    assert_int_equal(connection.pings, 1);
    pass_ms(death_at_ms - ping_at_ms - 1);
    assert_int_equal(connection.deaths, 0);
    pass_ms(1);
    assert_int_equal(connection.deaths, 1);
    close_connection(&connection);
}

TEST(test_a_silent_connection_is_pinged_and_then_given_up)
{
    expect_death(20, 0, 500, 2000);
}

TEST(test_both_times_grow_with_the_round_trip)
{
    expect_death(700, 0, 1400, 4200);
}

TEST(test_the_queue_of_a_full_link_earns_a_connection_more_time_up_to_a_limit)
{
    expect_death(80, 920, 500, 4500);
    expect_death(80, 60000, 500, 8500);
}

TEST(test_a_slow_server_that_answers_pings_stays_and_an_idle_one_is_left_alone)
{
    struct connection connection;
    send_request(&connection, 20);
    for (unsigned i = 1; i <= 10; i++) {
        pass_ms(520);
        assert_int_equal(connection.pings, i);
        liveness_heard(&connection.liveness);
    }
    connection.is_awaiting = false;
    pass_ms(10LL * SECOND_MS);
    assert_true(connection.pings == 10 && connection.deaths == 0);
    assert_false(timer_is_running(&connection.liveness.timer));
    close_connection(&connection);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_an_upstream_that_works_is_not_probed_again),
        cmocka_unit_test(test_bad_names_cause_few_probes_and_mark_nothing_down),
        cmocka_unit_test(test_a_probe_that_fails_in_any_way_marks_it_down),
        cmocka_unit_test(test_probes_back_off_to_three_seconds_and_find_the_return),
        cmocka_unit_test(test_probes_back_off_further_only_while_another_path_works),
        cmocka_unit_test(test_connections_are_rationed_for_a_filter_but_not_for_an_outage),
        cmocka_unit_test(test_a_stand_in_that_fails_the_clients_does_not_slow_the_probes),
        cmocka_unit_test(test_nothing_is_sent_during_a_pause_that_the_server_asked_for),
        cmocka_unit_test(test_a_silent_connection_is_pinged_and_then_given_up),
        cmocka_unit_test(test_both_times_grow_with_the_round_trip),
        cmocka_unit_test(test_the_queue_of_a_full_link_earns_a_connection_more_time_up_to_a_limit),
        cmocka_unit_test(test_a_slow_server_that_answers_pings_stays_and_an_idle_one_is_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
