/* When a question goes on a second connection, and when it must not. */
#include "common/base/loop/timer.h"
#include "common/upstream/transports/hedger.h"
#include "tests/unit/support/simulation.h"

#include <stdlib.h>

enum {
    LANES_MAX = 16,
    OVERDUE_MS = 50, /* Past the round trip. */
};

/* A connection, which takes two round trips to open. */
struct lane {
    struct transport transport;
    int64_t connected_at_ms;
    int64_t sent_at_ms;
    bool is_cut; /* Nothing sent from now on is acknowledged or answered. */
    bool has_lost;
    int64_t delay_ms; /* Of acknowledgements and answers. */
    bool is_closed;
    unsigned questions;
};

struct request {
    struct timer timer;
    struct exchange *exchange;
};

static struct bench {
    struct transport_context context;
    struct loss_stats losses;
    struct transport *hedger;
    int64_t round_trip_ms;
    int64_t resolving_ms;
    size_t opened;
    struct lane lanes[LANES_MAX];
    unsigned answers;
} bench;

static struct lane *lane_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct lane, transport);
}

static void lane_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    timer_stop(&((struct request *)exchange->state)->timer);
    free(exchange->state);
}

static void answer(void *context)
{
    struct exchange *exchange = ((struct request *)context)->exchange;
    lane_cancel(NULL, exchange);
    exchange_finish(exchange, &(struct outcome){.kind = OUTCOME_UNCHANGED});
}

static bool lane_send(struct transport *transport, struct exchange *exchange)
{
    struct lane *lane = lane_of(transport);
    struct request *request = exchange->state = malloc(sizeof *request);
    request->exchange = exchange;
    timer_init(&request->timer, bench.context.base, answer, request);
    lane->questions++;
    lane->sent_at_ms = MAX(clock_now_ms(), lane->connected_at_ms);
    lane->has_lost = lane->is_cut;
    if (!lane->is_cut)
        timer_start(&request->timer, lane->sent_at_ms - clock_now_ms() + lane->delay_ms +
                                         bench.round_trip_ms + bench.resolving_ms);
    return true;
}

static bool lane_inspect(struct transport *transport, struct path_state *state)
{
    const struct lane *lane = lane_of(transport);
    int64_t quiet_ms = clock_now_ms() - lane->sent_at_ms;
    *state = (struct path_state){
        .round_trip_us = bench.round_trip_ms * 1000,
        .has_unacknowledged = lane->has_lost || quiet_ms < bench.round_trip_ms + lane->delay_ms,
        .unheard_ms = lane->has_lost ? DAY_MS : quiet_ms,
        .quiet_ms = quiet_ms,
    };
    return clock_now_ms() >= lane->connected_at_ms;
}

static void lane_free(struct transport *transport)
{
    lane_of(transport)->is_closed = true;
}

static struct transport *open_lane(const struct transport_factory *factory,
                                   const struct transport_context *context,
                                   const struct endpoint *endpoint, struct dialer *dialer)
{
    static const struct transport_ops ops = {
        .send = lane_send, .cancel = lane_cancel, .free = lane_free, .inspect = lane_inspect};
    (void)factory, (void)context, (void)endpoint, (void)dialer;
    assert_true(bench.opened < LANES_MAX);
    struct lane *lane = &bench.lanes[bench.opened++];
    lane->transport.ops = &ops;
    lane->connected_at_ms = clock_now_ms() + 2 * bench.round_trip_ms;
    return &lane->transport;
}

static void on_done(struct exchange *exchange, const struct outcome *outcome)
{
    (void)exchange;
    assert_int_equal(outcome->kind, OUTCOME_UNCHANGED);
    bench.answers++;
}

/* Returns how long the answer took. */
static int64_t ask(struct question question)
{
    struct exchange exchange = {.question = &question, .done = on_done};
    int64_t started_ms = clock_now_ms();
    unsigned before = bench.answers;
    assert_true(transport_send(bench.hedger, &exchange));
    while (bench.answers == before) {
        assert_true(clock_now_ms() - started_ms < 10LL * SECOND_MS);
        pass_ms(1);
    }
    return clock_now_ms() - started_ms;
}

static int64_t miss(void)
{
    return ask((struct question){.is_refresh = false});
}

static void start(int64_t round_trip_ms)
{
    static const struct transport_factory factory = {.open = open_lane};
    bench = (struct bench){.round_trip_ms = round_trip_ms};
    bench.context = (struct transport_context){.base = simulation_start(), .losses = &bench.losses};
    bench.hedger = hedger_new(&factory, &bench.context, NULL, NULL);
    miss();
}

static void finish(void)
{
    transport_free(bench.hedger);
    simulation_end();
}

static void lose_a_packet(size_t lane)
{
    bench.lanes[lane].is_cut = true;
    miss();
    pass_ms(2 * bench.round_trip_ms + OVERDUE_MS);
    bench.lanes[lane].is_cut = bench.lanes[lane].has_lost = false;
}

TEST(test_a_clean_path_has_one_connection_however_slow_it_or_the_resolver_is)
{
    const int64_t round_trips_ms[] = {1, 80, 700};
    for (size_t i = 0; i < COUNT_OF(round_trips_ms); i++) {
        start(round_trips_ms[i]);
        for (bench.resolving_ms = 0; bench.resolving_ms < 3000; bench.resolving_ms += 700)
            assert_int_equal(miss(), bench.round_trip_ms + bench.resolving_ms);
        assert_true(bench.opened == 1 && bench.losses.repeats == 0);
        finish();
    }
}

TEST(test_an_overdue_question_is_repeated_on_a_new_connection)
{
    start(80);
    bench.lanes[0].is_cut = true;
    assert_int_equal(miss(), 80 + OVERDUE_MS + 3 * 80);
    assert_true(bench.losses.stalls == 1 && bench.losses.repeats == 1);
    finish();
}

TEST(test_after_a_loss_misses_go_twice_and_the_next_loss_costs_nothing)
{
    start(80);
    lose_a_packet(0);
    bench.lanes[0].is_cut = true;
    assert_int_equal(miss(), 80);
    pass_ms(100);
    assert_int_equal(bench.losses.stalls, 2);
    uint64_t repeats = bench.losses.repeats;
    ask((struct question){.is_refresh = true});
    assert_int_equal(bench.losses.repeats, repeats);
    finish();
}

TEST(test_doubling_ends_on_a_path_that_has_become_clean_and_the_spares_are_closed)
{
    start(80);
    lose_a_packet(0);
    for (int i = 0; i < 200; i++)
        miss();
    assert_int_equal(bench.losses.repeats, 1 + 150);
    pass_ms(5LL * MINUTE_MS);
    assert_true(bench.opened == 2 && !bench.lanes[0].is_closed && bench.lanes[1].is_closed);
    assert_int_equal(event_base_get_num_events(bench.context.base, EVENT_BASE_COUNT_ADDED), 0);
    finish();
}

TEST(test_when_every_connection_is_silent_one_is_replaced_at_once)
{
    start(80);
    lose_a_packet(0);
    bench.lanes[0].is_cut = true;
    lose_a_packet(1);
    assert_int_equal(bench.opened, 3);
    bench.lanes[0].is_cut = bench.lanes[0].has_lost = false;
    pass_ms(SECOND_MS);
    for (size_t i = 0; i < 3; i++)
        bench.lanes[i].is_cut = true;
    assert_int_equal(miss(), 2 * (80 + OVERDUE_MS) + 3 * 80);
    assert_true(bench.opened == 4 && bench.lanes[0].is_closed);
    finish();
}

TEST(test_a_flood_on_a_lossy_path_is_repeated_only_within_the_budget)
{
    static struct exchange exchanges[1000];
    static const struct question question;
    start(80);
    lose_a_packet(0);
    pass_ms(SECOND_MS);
    uint64_t before = bench.losses.repeats;
    for (size_t i = 0; i < 3; i++)
        bench.lanes[i].is_cut = true;
    for (size_t i = 0; i < COUNT_OF(exchanges); i++) {
        exchanges[i] = (struct exchange){.question = &question, .done = on_done};
        transport_send(bench.hedger, &exchanges[i]);
    }
    assert_int_equal(bench.losses.repeats - before, 64);
    pass_ms(150);
    assert_in_range(bench.losses.repeats - before, 200, 203);
    for (size_t i = 0; i < COUNT_OF(exchanges); i++)
        transport_cancel(bench.hedger, &exchanges[i]);
    finish();
}

TEST(test_a_packet_that_was_only_delayed_starts_no_doubling)
{
    start(80);
    bench.lanes[0].delay_ms = 120;
    assert_int_equal(miss(), 200);
    bench.lanes[0].delay_ms = 0;
    pass_ms(SECOND_MS);
    miss();
    assert_true(bench.losses.stalls == 1 && bench.losses.repeats == 1);
    finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_clean_path_has_one_connection_however_slow_it_or_the_resolver_is),
        cmocka_unit_test(test_an_overdue_question_is_repeated_on_a_new_connection),
        cmocka_unit_test(test_after_a_loss_misses_go_twice_and_the_next_loss_costs_nothing),
        cmocka_unit_test(
            test_doubling_ends_on_a_path_that_has_become_clean_and_the_spares_are_closed),
        cmocka_unit_test(test_when_every_connection_is_silent_one_is_replaced_at_once),
        cmocka_unit_test(test_a_flood_on_a_lossy_path_is_repeated_only_within_the_budget),
        cmocka_unit_test(test_a_packet_that_was_only_delayed_starts_no_doubling),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
