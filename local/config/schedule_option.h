/* Parses the values of --schedule, such as `bedtime=Sun-Thu 21:00-07:00`. */
#pragma once

#include "common/base/config/options.h"

extern const struct option_type option_schedules; /* struct word_list, of GROUP=SPAN */

enum {
    WEEK_DAYS = 7,
    DAY_MINUTES = 24 * 60,
};

/* A stretch of local time that begins on each of some days, and may run into the next day. */
struct span {
    uint8_t days; /* Bit 0 is Sunday. */
    uint16_t start_minute;
    uint16_t minutes;
};

/* Reads days, times, or both. Without days it is every day, and without times the whole day. */
bool span_parse(const char *text, struct span *span, struct error *error);
