/* How a schedule is read, and when it is on, also where the clock jumps. */
#include "local/names/devices/schedule.h"
#include "tests/unit/support/support.h"

#include <stdlib.h>
#include <time.h>

/* In 2027, central Europe's clocks jump on Sunday 28 March and on Sunday 31 October. */
#define ZONE "CET-1CEST,M3.5.0,M10.5.0/3"

static int64_t utc(const char *text)
{
    struct tm fields = {0};
    assert_non_null(strptime(text, "%Y-%m-%d %H:%M", &fields));
    return timegm(&fields);
}

/* `second` may be NULL. */
static void expect_of(const char *first, const char *second, const char *at, bool is_on,
                      const char *until)
{
    struct schedule schedule = {.count = second ? 2 : 1};
    struct error error;
    assert_true(span_parse(first, &schedule.spans[0], &error));
    assert_true(!second || span_parse(second, &schedule.spans[1], &error));
    struct schedule_state state = schedule_state_at(&schedule, utc(at) + 17);
    assert_int_equal(state.is_on, is_on);
    assert_int_equal(state.until_s, utc(until));
}

static void expect(const char *span, const char *at, bool is_on, const char *until)
{
    expect_of(span, NULL, at, is_on, until);
}

/* 7 January 2027 is a Thursday. */
TEST(test_a_span_belongs_to_the_day_on_which_it_starts)
{
    expect("Sun-Thu 21:00-07:00", "2027-01-07 19:59", false, "2027-01-07 20:00");
    expect("Sun-Thu 21:00-07:00", "2027-01-07 20:00", true, "2027-01-08 06:00");
    expect("Sun-Thu 21:00-07:00", "2027-01-08 05:59", true, "2027-01-08 06:00");
    expect("Sun-Thu 21:00-07:00", "2027-01-08 06:00", false, "2027-01-10 20:00");
    expect("Sat 23:00-1:00", "2027-01-09 23:30", true, "2027-01-10 00:00");
}

TEST(test_days_or_times_may_be_left_out_and_spans_that_touch_are_one)
{
    expect("friday - Mon, wed", "2027-01-08 12:00", true, "2027-01-11 23:00");
    expect("9:00 - 24:00", "2027-01-08 12:00", true, "2027-01-08 23:00");
    expect_of("08:00-12:00", "Fri 11:00-15:00", "2027-01-08 08:00", true, "2027-01-08 14:00");
}

TEST(test_a_schedule_goes_by_the_wall_clock_when_that_jumps)
{
    expect("21:00-07:00", "2027-03-27 21:00", true, "2027-03-28 05:00");
    expect("21:00-07:00", "2027-10-30 20:00", true, "2027-10-31 06:00");
    expect("02:30-04:00", "2027-03-27 23:00", false, "2027-03-28 01:00");
    expect("02:15-02:45", "2027-03-27 23:00", false, "2027-03-29 00:15");
    expect("00:00-02:30", "2027-10-31 00:40", false, "2027-10-31 01:00");
}

TEST(test_a_malformed_span_is_refused)
{
    static const char *const texts[] = {"",
                                        "Mo",
                                        "Mon-",
                                        "Mon,",
                                        "Mon Tue",
                                        "21-7",
                                        "9:00",
                                        "24:00-1:00",
                                        "9:60-10:00",
                                        "9:00-24:01",
                                        "9:00-9:00",
                                        "9:0-10:00",
                                        "9:00pm-7:00am",
                                        "1:00-2:00,3:00-4:00",
                                        "21:00-07:00 Sun",
                                        "Mondays"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct error error = {""};
        assert_false(span_parse(texts[i], &(struct span){0}, &error));
        assert_true(*error.text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_span_belongs_to_the_day_on_which_it_starts),
        cmocka_unit_test(test_days_or_times_may_be_left_out_and_spans_that_touch_are_one),
        cmocka_unit_test(test_a_schedule_goes_by_the_wall_clock_when_that_jumps),
        cmocka_unit_test(test_a_malformed_span_is_refused),
    };
    setenv("TZ", ZONE, 1);
    tzset();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
