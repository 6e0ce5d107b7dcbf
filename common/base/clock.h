/* Reads the two clocks: the time since boot, and the calendar (the wall clock). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,
    DAY_MS = 24 * HOUR_MS,
};

#define NEVER INT64_MAX

/* Time since boot. It counts suspend, and setting the calendar does not move it. */
int64_t clock_now_ms(void);
int64_t clock_now_us(void);

/* Seconds since 1970, or 0 while the calendar is earlier than this build and so cannot be right. */
int64_t clock_calendar_s(void);

/* The calendar as it is, however wrong. */
int64_t clock_calendar_ms(void);

/* The date of this build. The true date is no earlier, whatever the calendar says. */
int64_t clock_build_s(void);

/* Whether the kernel, or a mark in /var/run, says that something such as NTP keeps the calendar
 * right. False does not mean that the calendar is wrong: many machines with a good clock never say
 * so. Each call costs up to two system calls. */
bool clock_is_known_right(void);

/* Both readings, for code that takes the time as an argument. */
struct moment {
    int64_t now_ms;
    int64_t calendar_s;
};

static inline struct moment clock_moment(void)
{
    return (struct moment){clock_now_ms(), clock_calendar_s()};
}

/* How much further the calendar has moved between two moments than the time since boot. 0 if it is
 * less, or a calendar is not set. */
static inline int64_t moment_lag_ms(struct moment then, struct moment now)
{
    int64_t lag_ms = (now.calendar_s - then.calendar_s) * SECOND_MS - (now.now_ms - then.now_ms);
    return then.calendar_s > 0 && now.calendar_s > 0 && lag_ms > 0 ? lag_ms : 0;
}
