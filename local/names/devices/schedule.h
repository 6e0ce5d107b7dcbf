/* Tells whether a group's schedule is on at some moment, and until when that stays so.
 *
 * A schedule goes by what the wall clock shows. On the night when daylight saving ends,
 * 21:00-07:00 lasts eleven hours; and a span that starts in the hour that is skipped in spring
 * starts when the clock has jumped. */
#pragma once

#include "local/config/schedule_option.h"

enum {
    SCHEDULE_SPANS_MAX = 32
};

struct schedule {
    size_t count;
    struct span spans[SCHEDULE_SPANS_MAX];
};

struct schedule_state {
    bool is_on;
    /* When that changes, in seconds since 1970. If it never does, it is some days ahead. */
    int64_t until_s;
};

/* Local time is that of the process's time zone, as tzset() last read it. */
struct schedule_state schedule_state_at(const struct schedule *schedule, int64_t calendar_s);
