/* How the relay's allowance is spent, and by whom. */
#include "local/resolve/link/pacer.h"
#include "tests/unit/support/simulation.h"

enum {
    RATE = 100,
    UNPACED = RATE * 475 / 100, /* Saved up, and borrowed. */
    MAX_WAIT_MS = 2000,
    ASKED_MAX = 1200,
};

static struct bench {
    struct transport *pacer;
    struct relay_info info;
    struct transport relay;
    struct list at_relay;
    unsigned sent[2]; /* By account. */
    unsigned greetings;
    unsigned throttled;
    size_t asked;
    struct question questions[ASKED_MAX];
    struct exchange exchanges[ASKED_MAX];
    bool is_over[ASKED_MAX];
} bench;

static bool relay_send(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    bench.sent[exchange->handling.account]++;
    list_append(&bench.at_relay, &exchange->node);
    return true;
}

static bool relay_greet(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    list_init(&exchange->node);
    bench.greetings++;
    return true;
}

static void relay_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    list_remove(&exchange->node);
}

static void relay_free(struct transport *transport)
{
    (void)transport;
    assert_true(list_is_empty(&bench.at_relay));
}

static void start(struct relay_info info)
{
    static const struct transport_ops ops = {
        .send = relay_send, .cancel = relay_cancel, .free = relay_free, .greet = relay_greet};
    memset(&bench, 0, sizeof bench);
    bench.relay.ops = &ops;
    list_init(&bench.at_relay);
    bench.info = info;
    bench.pacer = pacer_new(&bench.relay, simulation_start(), &bench.info, MAX_WAIT_MS);
}

static void on_done(struct exchange *exchange, const struct outcome *outcome)
{
    bench.is_over[exchange - bench.exchanges] = true;
    bench.throttled += outcome->fault == FAULT_RATE_LIMIT;
}

static void ask_as(uint8_t account, size_t count, struct question question)
{
    for (; count > 0; count--, bench.asked++) {
        bench.questions[bench.asked] = question;
        bench.exchanges[bench.asked] = (struct exchange){.question = &bench.questions[bench.asked],
                                                         .done = on_done,
                                                         .handling.account = account};
        assert_true(transport_send(bench.pacer, &bench.exchanges[bench.asked]));
    }
}

static void ask(size_t count, struct question question)
{
    ask_as(0, count, question);
}

static void finish(void)
{
    for (size_t i = 0; i < bench.asked; i++) {
        if (!bench.is_over[i])
            transport_cancel(bench.pacer, &bench.exchanges[i]);
    }
    transport_free(bench.pacer);
    simulation_end();
}

TEST(test_without_a_known_limit_all_passes_and_the_info_is_fetched_once)
{
    start((struct relay_info){0});
    ask(1000, (struct question){0});
    assert_true(bench.sent[0] == 1000 && bench.greetings == 1);
    finish();
}

TEST(test_a_flood_is_held_to_the_rate_and_what_waits_too_long_is_throttled)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE});
    ask(1000, (struct question){0});
    assert_int_equal(bench.sent[0], UNPACED);
    pass_ms(1750); /* What was borrowed is paid back first. */
    assert_true(bench.sent[0] == UNPACED + RATE && bench.throttled == 0);
    pass_ms(MAX_WAIT_MS - 1750);
    assert_int_equal(bench.sent[0] + bench.throttled, 1000);
    finish();
}

TEST(test_during_a_flood_another_client_and_a_probe_do_not_wait)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE});
    ask(1000, (struct question){0});
    pass_ms(SECOND_MS);
    ask_as(1, 50, (struct question){0});
    assert_int_equal(bench.sent[1], 50);
    unsigned before = bench.sent[0];
    ask(1, (struct question){.is_probe = true});
    assert_int_equal(bench.sent[0], before + 1);
    finish();
}

TEST(test_two_floods_take_turns)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE});
    ask(1000, (struct question){0});
    ask_as(1, 100, (struct question){0});
    pass_ms(1750);
    assert_true(bench.sent[0] == UNPACED + RATE / 2 && bench.sent[1] == RATE / 2);
    finish();
}

TEST(test_what_the_relay_throttles_all_the_same_is_sent_again)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE});
    ask(1, (struct question){0});
    struct exchange *sent = CONTAINER_OF(list_shift(&bench.at_relay), struct exchange, node);
    exchange_finish(sent, &(struct outcome){.kind = OUTCOME_FAILED, .fault = FAULT_RATE_LIMIT});
    pass_ms(SECOND_MS);
    assert_true(bench.sent[0] == 2 && bench.throttled == 0 && bench.greetings == 1);
    finish();
}

TEST(test_drops_that_no_batch_takes_along_cause_one_probe)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE, .takes_drops = true});
    ask(1000, (struct question){0});
    pass_ms(MAX_WAIT_MS);
    unsigned sent = bench.sent[0];
    assert_true(bench.throttled > 0 && bench.info.unreported_drops == bench.throttled);
    pass_ms(MINUTE_MS);
    assert_int_equal(bench.sent[0], sent + 1);
    assert_true(CONTAINER_OF(bench.at_relay.previous, struct exchange, node)->question->is_probe);
    finish();
}

TEST(test_a_relay_without_the_feature_is_told_of_no_drops)
{
    start((struct relay_info){.is_known = true, .queries_per_second = RATE});
    ask(1000, (struct question){0});
    pass_ms(MINUTE_MS);
    assert_true(bench.info.unreported_drops == 0 && bench.sent[0] + bench.throttled == 1000);
    finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_without_a_known_limit_all_passes_and_the_info_is_fetched_once),
        cmocka_unit_test(test_a_flood_is_held_to_the_rate_and_what_waits_too_long_is_throttled),
        cmocka_unit_test(test_during_a_flood_another_client_and_a_probe_do_not_wait),
        cmocka_unit_test(test_two_floods_take_turns),
        cmocka_unit_test(test_what_the_relay_throttles_all_the_same_is_sent_again),
        cmocka_unit_test(test_drops_that_no_batch_takes_along_cause_one_probe),
        cmocka_unit_test(test_a_relay_without_the_feature_is_told_of_no_drops),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
