/* Places a moment in the local week, and steps from edge to edge until the state changes. An "edge"
 * is the start or end of a span, or a jump of the clock. */
#include "local/names/devices/schedule.h"

#include "common/base/macros.h"

#include <time.h>

enum {
    WEEK_MINUTES = WEEK_DAYS * DAY_MINUTES,
    EDGES_MAX = 4 * WEEK_DAYS,
};

struct local_time {
    unsigned week_minute;
    int second;
    long offset_s; /* From UTC. */
};

static struct local_time local_time_at(int64_t calendar_s)
{
    time_t at = (time_t)calendar_s;
    struct tm local = {0};
    localtime_r(&at, &local);
    return (struct local_time){
        (unsigned)(local.tm_wday * DAY_MINUTES + local.tm_hour * 60 + local.tm_min), local.tm_sec,
        local.tm_gmtoff};
}

struct place {
    bool is_on;
    unsigned minutes_to_edge;
};

static struct place place_in(const struct schedule *schedule, unsigned week_minute)
{
    struct place place = {false, WEEK_MINUTES};
    for (const struct span *span = schedule->spans; span < schedule->spans + schedule->count;
         span++) {
        for (unsigned day = 0; day < WEEK_DAYS; day++) {
            if (!(span->days >> day & 1))
                continue;
            unsigned start = day * DAY_MINUTES + span->start_minute;
            unsigned since = (week_minute + WEEK_MINUTES - start) % WEEK_MINUTES;
            bool is_within = since < span->minutes;
            unsigned left = (is_within ? span->minutes : WEEK_MINUTES) - since;
            place.is_on |= is_within;
            place.minutes_to_edge = MIN(place.minutes_to_edge, left);
        }
    }
    return place;
}

static int64_t next_edge_s(const struct schedule *schedule, int64_t from_s)
{
    struct local_time from = local_time_at(from_s);
    int64_t edge_s =
        from_s - from.second + 60 * (int64_t)place_in(schedule, from.week_minute).minutes_to_edge;
    if (local_time_at(edge_s).offset_s == from.offset_s)
        return edge_s;
    while (edge_s - from_s > 1) {
        int64_t middle_s = from_s + (edge_s - from_s) / 2;
        *(local_time_at(middle_s).offset_s == from.offset_s ? &from_s : &edge_s) = middle_s;
    }
    return edge_s;
}

static bool is_on_at(const struct schedule *schedule, int64_t calendar_s)
{
    return place_in(schedule, local_time_at(calendar_s).week_minute).is_on;
}

struct schedule_state schedule_state_at(const struct schedule *schedule, int64_t calendar_s)
{
    struct schedule_state state = {is_on_at(schedule, calendar_s), calendar_s};
    for (unsigned edges = 0; edges < EDGES_MAX && is_on_at(schedule, state.until_s) == state.is_on;
         edges++)
        state.until_s = next_edge_s(schedule, state.until_s);
    return state;
}
