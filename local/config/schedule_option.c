/* Reads the days and the times of a span. */
#include "local/config/schedule_option.h"

#include "local/config/group_options.h"
#include "local/config/value_types.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#define EXAMPLE "Sun-Thu 21:00-07:00"

static void skip_blanks(const char **at)
{
    *at += strspn(*at, " \t");
}

static bool take_mark(const char **at, char mark)
{
    bool is_there = **at == mark;
    *at += is_there;
    skip_blanks(at);
    return is_there;
}

/* A day is its English name, or at least the first three letters of that. */
static bool take_day(const char **at, unsigned *day, struct error *error)
{
    static const char *const names[WEEK_DAYS] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                                 "Thursday", "Friday", "Saturday"};
    size_t length = strcspn(*at, "-, \t");
    for (*day = 0; *day < WEEK_DAYS; ++*day) {
        if (length >= 3 && strncasecmp(*at, names[*day], length) == 0) {
            *at += length;
            skip_blanks(at);
            return true;
        }
    }
    return FAIL(error, "\"%.*s\" is not a day; write Mon, Tue and so on, as in " EXAMPLE,
                (int)length, *at);
}

static bool take_days(const char **at, uint8_t *days, struct error *error)
{
    *days = 0;
    do {
        unsigned day;
        if (!take_day(at, &day, error))
            return false;
        unsigned last = day;
        if (take_mark(at, '-') && !take_day(at, &last, error))
            return false;
        for (*days |= (uint8_t)(1U << last); day != last; day = (day + 1) % WEEK_DAYS)
            *days |= (uint8_t)(1U << day);
    } while (take_mark(at, ','));
    return true;
}

static bool take_time(const char **at, unsigned *minute)
{
    size_t digits = strspn(*at, "0123456789");
    const char *colon = *at + digits;
    if (digits < 1 || digits > 2 || *colon != ':' || strspn(colon + 1, "0123456789") != 2 ||
        colon[1] > '5')
        return false;
    *minute = (unsigned)(60 * strtoul(*at, NULL, 10) + strtoul(colon + 1, NULL, 10));
    *at = colon + strlen(":00");
    skip_blanks(at);
    return *minute <= DAY_MINUTES;
}

bool span_parse(const char *text, struct span *span, struct error *error)
{
    *span = (struct span){(1 << WEEK_DAYS) - 1, 0, DAY_MINUTES};
    if (!isdigit((uint8_t)*text) && !take_days(&text, &span->days, error))
        return false;
    if (!*text)
        return true;
    unsigned start;
    unsigned end;
    if (!take_time(&text, &start) || start == DAY_MINUTES || !take_mark(&text, '-') ||
        !take_time(&text, &end))
        return FAIL(error, "expected days and two times on a 24-hour clock, as in " EXAMPLE);
    if (*text)
        return FAIL(error, "\"%.40s\" follows the times; give further times a line of their own",
                    text);
    span->start_minute = (uint16_t)start;
    span->minutes = (uint16_t)(end > start ? end - start : end + DAY_MINUTES - start);
    return end != start || FAIL(error, "it ends when it starts; for whole days, give no times");
}

static bool parse_schedule(const struct option_spec *spec, const char *text, void *field,
                           struct error *error)
{
    (void)spec;
    return group_key_check(text, EXAMPLE, error) &&
           span_parse(named_value(text), &(struct span){0}, error) &&
           word_list_add(field, text, error);
}

const struct option_type option_schedules = {"GROUP=DAYS TIMES", true, parse_schedule};
