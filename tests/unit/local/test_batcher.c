/* When batches leave, and what is in them. */
#include "local/resolve/link/batcher.h"
#include "tests/unit/support/simulation.h"

enum {
    EXCHANGES_MAX = 32
};

static struct bench {
    struct batcher batcher;
    int64_t round_trip_us;
    bool is_backed_up;
    int64_t started_us;
    size_t added;
    struct question questions[EXCHANGES_MAX];
    struct exchange exchanges[EXCHANGES_MAX];
    size_t sent;
    struct {
        int64_t at_us;
        size_t count;
        bool is_refresh;
    } batches[EXCHANGES_MAX];
} bench;

static void send_batch(void *context, struct list *exchanges, size_t count)
{
    (void)context;
    bool is_refresh = CONTAINER_OF(exchanges->next, struct exchange, node)->question->is_refresh;
    for (size_t i = 0; i < count; i++)
        assert_int_equal(
            CONTAINER_OF(list_shift(exchanges), struct exchange, node)->question->is_refresh,
            is_refresh);
    bench.batches[bench.sent].at_us = clock_now_us() - bench.started_us;
    bench.batches[bench.sent].count = count;
    bench.batches[bench.sent++].is_refresh = is_refresh;
}

static int64_t round_trip_us(void *context)
{
    (void)context;
    return bench.round_trip_us;
}

static bool is_backed_up(void *context)
{
    (void)context;
    return bench.is_backed_up;
}

static void start(int64_t round_trip_ms)
{
    static const struct batcher_handler handler = {send_batch, round_trip_us, is_backed_up};
    bench = (struct bench){
        .batcher = {.handler = &handler, .batch_size = 8, .window_max_us = 2000},
        .round_trip_us = round_trip_ms * 1000,
    };
    assert_true(batcher_init(&bench.batcher, simulation_start()));
    bench.started_us = clock_now_us();
}

static void add(size_t count, bool is_refresh)
{
    for (; count > 0; count--, bench.added++) {
        bench.questions[bench.added].is_refresh = is_refresh;
        bench.exchanges[bench.added].question = &bench.questions[bench.added];
        batcher_add(&bench.batcher, &bench.exchanges[bench.added]);
    }
}

static void finish(size_t batch_count)
{
    pass_ms(100);
    assert_int_equal(bench.sent, batch_count);
    batcher_release(&bench.batcher);
    simulation_end();
}

static void expect(size_t index, int64_t at_us, size_t count)
{
    assert_int_equal(bench.batches[index].at_us, at_us);
    assert_int_equal(bench.batches[index].count, count);
}

TEST(test_misses_on_a_quiet_link_leave_at_once_and_together)
{
    start(80);
    add(3, false);
    pass_us(2000);
    add(1, false);
    finish(2);
    expect(0, 0, 3);
    expect(1, 2000, 1);
}

static void expect_window(int64_t round_trip_ms, int64_t window_us)
{
    start(round_trip_ms);
    for (int i = 0; i < 4; i++) {
        add(1, false);
        pass_us(100);
    }
    finish(2);
    expect(0, 0, 1);
    expect(1, window_us, 3);
}

TEST(test_misses_close_behind_a_batch_wait_for_the_window_to_end)
{
    expect_window(80, 2000);
}

TEST(test_the_window_is_at_most_a_sixteenth_of_the_round_trip)
{
    expect_window(8, 500);
}

TEST(test_a_full_batch_does_not_wait)
{
    start(80);
    add(1, false);
    pass_us(100);
    add(10, false);
    finish(3);
    expect(1, 100, 8);
    expect(2, 100, 2);
}

TEST(test_refreshes_leave_behind_the_misses_and_open_no_window)
{
    start(80);
    add(2, true);
    add(1, false);
    pass_us(5000);
    add(1, true);
    pass_us(100);
    add(1, false);
    finish(4);
    assert_true(!bench.batches[0].is_refresh && bench.batches[1].is_refresh);
    expect(1, 0, 2);
    expect(3, 5100, 1);
}

TEST(test_an_exchange_that_is_taken_back_is_not_sent)
{
    start(80);
    add(1, false);
    pass_us(100);
    add(1, false);
    pass_us(100);
    list_remove(&bench.exchanges[1].node);
    finish(1);
}

TEST(test_misses_gather_until_a_link_that_is_backed_up_has_room)
{
    start(80);
    bench.is_backed_up = true;
    for (int i = 0; i < 4; i++) {
        add(1, false);
        pass_us(7000);
    }
    bench.is_backed_up = false;
    finish(1);
    expect(0, 31000, 4);
}

TEST(test_a_full_batch_leaves_on_a_link_that_stays_backed_up)
{
    start(80);
    bench.is_backed_up = true;
    for (int i = 0; i < 9; i++) {
        add(1, false);
        pass_us(7000);
    }
    finish(1);
    expect(0, 49000, 8);
}

TEST(test_without_a_window_no_miss_waits_for_room)
{
    start(80);
    bench.batcher.window_max_us = 0;
    bench.is_backed_up = true;
    add(1, false);
    finish(1);
    expect(0, 0, 1);
}

static void add_miss_of_type(uint16_t type)
{
    bench.questions[bench.added].key.type = type;
    add(1, false);
}

TEST(test_an_address_waits_a_moment_for_its_other_types_and_no_longer_than_they_take)
{
    start(64);
    add_miss_of_type(DNS_TYPE_A);
    add(1, true);
    pass_us(10000);
    const uint16_t types[] = {DNS_TYPE_HTTPS, DNS_TYPE_A, DNS_TYPE_AAAA};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        add_miss_of_type(types[i]);
        pass_us(100);
    }
    finish(3);
    expect(0, 500, 1);
    assert_true(bench.batches[1].is_refresh);
    expect(2, 10200, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_misses_on_a_quiet_link_leave_at_once_and_together),
        cmocka_unit_test(test_misses_close_behind_a_batch_wait_for_the_window_to_end),
        cmocka_unit_test(test_the_window_is_at_most_a_sixteenth_of_the_round_trip),
        cmocka_unit_test(test_a_full_batch_does_not_wait),
        cmocka_unit_test(test_refreshes_leave_behind_the_misses_and_open_no_window),
        cmocka_unit_test(test_an_exchange_that_is_taken_back_is_not_sent),
        cmocka_unit_test(test_misses_gather_until_a_link_that_is_backed_up_has_room),
        cmocka_unit_test(test_a_full_batch_leaves_on_a_link_that_stays_backed_up),
        cmocka_unit_test(test_without_a_window_no_miss_waits_for_room),
        cmocka_unit_test(
            test_an_address_waits_a_moment_for_its_other_types_and_no_longer_than_they_take),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
