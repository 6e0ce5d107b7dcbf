/* When QUIC sends twins and pings, and when it is tried. None of this needs the libraries. */
#include "common/base/clock.h"
#include "common/http/quic/silence.h"
#include "common/http/quic/twins.h"
#include "common/upstream/transports/trials.h"
#include "tests/unit/support/support.h"

enum {
    START_MS = 1000 * SECOND_MS,
    ROUND_TRIP_MS = 80,
    TIMEOUT_MS = 120,
};

static bool receive(struct twins *twins, uint8_t number, int64_t now_ms)
{
    uint8_t datagram[40] = {[39] = number};
    bool is_twin = twins_receive(twins, (struct bytes){datagram, sizeof datagram}, now_ms);
    if (!is_twin)
        twins_note_data(twins);
    return is_twin;
}

static bool doubles(struct twins *twins, int64_t now_ms)
{
    return twins_take(twins, false, now_ms);
}

/* One request a second, whose response comes `copies` times. Returns how many had a twin. */
static int exchange(struct twins *client, int count, int copies, int64_t *now_ms)
{
    int doubled = 0;
    for (int i = 0; i < count; i++, *now_ms += SECOND_MS) {
        doubled += doubles(client, *now_ms);
        uint8_t number = (uint8_t)(*now_ms / SECOND_MS % 200 + 1);
        for (int copy = 0; copy < (client->is_doubling ? copies : 1); copy++)
            assert_int_equal(receive(client, number, *now_ms), copy > 0);
    }
    return doubled;
}

static void test_twins_begin_with_a_loss_and_end_once_none_is_missing(void **state)
{
    (void)state;
    struct twins client = {0};
    int64_t now_ms = START_MS;
    assert_int_equal(exchange(&client, 100, 2, &now_ms), 0);
    twins_note_loss(&client, now_ms);
    assert_int_equal(exchange(&client, 1000, 2, &now_ms), 150);
}

static void test_a_missing_twin_keeps_them_going(void **state)
{
    (void)state;
    struct twins client = {0};
    int64_t now_ms = START_MS;
    twins_note_loss(&client, now_ms);
    for (int round = 0; round < 10; round++)
        assert_int_equal(exchange(&client, 99, 2, &now_ms) + exchange(&client, 1, 1, &now_ms), 100);
}

static void test_a_server_that_never_sends_twins_is_not_taken_for_loss(void **state)
{
    (void)state;
    struct twins client = {0};
    int64_t now_ms = START_MS;
    twins_note_loss(&client, now_ms);
    assert_int_equal(exchange(&client, 1000, 1, &now_ms), 150);
}

static void test_only_a_server_mirrors_and_only_for_a_while(void **state)
{
    (void)state;
    for (int is_server = 0; is_server <= 1; is_server++) {
        struct twins twins = {.is_server = is_server};
        assert_false(receive(&twins, 1, START_MS));
        assert_true(receive(&twins, 1, START_MS));
        assert_int_equal(doubles(&twins, START_MS + 4 * SECOND_MS), is_server);
        assert_false(doubles(&twins, START_MS + 6 * SECOND_MS));
    }
}

static void test_twins_add_nothing_to_a_queue_and_little_to_a_flood(void **state)
{
    (void)state;
    struct twins server = {.is_server = true};
    receive(&server, 1, START_MS);
    receive(&server, 1, START_MS);
    assert_false(twins_take(&server, true, START_MS));
    int doubled = 0;
    for (int i = 0; i < 1000; i++)
        doubled += doubles(&server, START_MS);
    assert_int_equal(doubled, 200);
}

static void test_an_idle_client_never_pings_and_a_waiting_one_does(void **state)
{
    (void)state;
    struct silence silence = {0};
    silence_note_sent(&silence, START_MS);
    silence_note_heard(&silence, false, START_MS + ROUND_TRIP_MS);
    assert_true(silence_ping_at_ms(&silence, false, ROUND_TRIP_MS, TIMEOUT_MS) == NEVER);
    assert_int_equal(silence_ping_at_ms(&silence, true, ROUND_TRIP_MS, TIMEOUT_MS),
                     START_MS + ROUND_TRIP_MS + 500);
    assert_int_equal(silence_ms(&silence, START_MS + HOUR_MS), 0);
}

static void test_in_an_outage_pings_stay_close_and_few(void **state)
{
    (void)state;
    struct silence silence = {0};
    int pings = 0;
    for (int64_t now_ms = START_MS; now_ms < START_MS + 30 * SECOND_MS; pings++) {
        silence_note_sent(&silence, now_ms);
        int64_t next_ms = silence_ping_at_ms(&silence, true, ROUND_TRIP_MS, TIMEOUT_MS);
        assert_true(pings > 0 || next_ms > now_ms + TIMEOUT_MS);
        assert_true(next_ms - now_ms <= MAX(150, (now_ms - START_MS) / 30));
        now_ms = next_ms;
    }
    assert_in_range(pings, 90, 120);
}

static void test_the_wait_between_trials_grows_to_an_hour(void **state)
{
    (void)state;
    struct trials trials = {0};
    int64_t now_ms = START_MS;
    const int waits_s[] = {5, 20, 80, 320, 1280, 3600, 3600, 3600, 3600};
    for (size_t i = 0; i < COUNT_OF(waits_s); i++) {
        assert_true(trials_note_tcp_response(&trials, now_ms));
        trials_note_start(&trials, now_ms);
        trials_note_failure(&trials, now_ms);
        now_ms += (int64_t)waits_s[i] * SECOND_MS;
        assert_false(trials_note_tcp_response(&trials, now_ms - 1));
    }
    trials_note_start(&trials, now_ms);
    trials_note_failure(&trials, now_ms += HOUR_MS); /* It had worked for long. */
    assert_true(trials_note_tcp_response(&trials, now_ms + 5 * (int64_t)SECOND_MS));
}

static void test_while_tcp_fails_a_trial_is_due_at_once_and_then_at_each_eighth(void **state)
{
    (void)state;
    struct trials trials = {.failures = 6, .next_at_ms = NEVER};
    for (int64_t failure = 0; failure < 40; failure++) {
        int64_t now_ms = START_MS + failure * SECOND_MS;
        assert_int_equal(trials_note_tcp_failure(&trials, now_ms), failure % 8 == 0);
        if (failure % 8 == 0)
            assert_int_equal(trials_note_start(&trials, now_ms), failure == 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_twins_begin_with_a_loss_and_end_once_none_is_missing),
        cmocka_unit_test(test_a_missing_twin_keeps_them_going),
        cmocka_unit_test(test_a_server_that_never_sends_twins_is_not_taken_for_loss),
        cmocka_unit_test(test_only_a_server_mirrors_and_only_for_a_while),
        cmocka_unit_test(test_twins_add_nothing_to_a_queue_and_little_to_a_flood),
        cmocka_unit_test(test_an_idle_client_never_pings_and_a_waiting_one_does),
        cmocka_unit_test(test_in_an_outage_pings_stay_close_and_few),
        cmocka_unit_test(test_the_wait_between_trials_grows_to_an_hour),
        cmocka_unit_test(test_while_tcp_fails_a_trial_is_due_at_once_and_then_at_each_eighth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
