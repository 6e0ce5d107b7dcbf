/* Reads the running totals at the start of each period, into one ring for the hour and one for the
 * day. A period's counts are the difference between two readings. */
#include "common/service/admin/history.h"

#include "common/service/admin/report.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    MINUTES = 60,
    HALF_HOURS = 48,
    /* A timer may be a little early, and must not have to fire again for that. */
    TIMER_SLACK_MS = 100,
};

struct reading {
    uint64_t queries;
    uint64_t hits;    /* Answered without waiting for anyone. */
    uint64_t blocked; /* These count in `hits` too. */
    uint64_t stale;
    uint64_t failed;
    uint64_t flights;
    uint64_t flight_us;
};

struct ring {
    int64_t period_ms;
    size_t capacity;
    struct reading *readings; /* Each is from the start of its period. */
    size_t count;             /* Of all periods that have begun. */
};

struct history {
    const struct service *service;
    struct timer timer;
    int64_t started_at_ms;
    struct ring hour;
    struct ring day;
    struct reading minutes[MINUTES];
    struct reading half_hours[HALF_HOURS];
};

static struct reading take_reading(const struct service *service)
{
    struct totals totals = report_totals(service);
    const uint64_t *queries = totals.queries;
    struct reading reading = {
        .hits = queries[QUERY_HIT] + queries[QUERY_LOCAL] + queries[QUERY_BLOCKED],
        .blocked = queries[QUERY_BLOCKED],
        .stale = queries[QUERY_STALE],
        .failed = queries[QUERY_FAILED],
        .flights = totals.resolver.latency_us.count,
        .flight_us = totals.resolver.latency_us.sum,
    };
    reading.queries = reading.hits + reading.stale + reading.failed + queries[QUERY_RESOLVED];
    return reading;
}

/* More than one period may have begun, if the machine was suspended. */
static void advance(struct ring *ring, int64_t elapsed_ms, const struct reading *now)
{
    while ((int64_t)ring->count * ring->period_ms <= elapsed_ms)
        ring->readings[ring->count++ % ring->capacity] = *now;
}

static struct reading catch_up(struct history *history)
{
    struct reading now = take_reading(history->service);
    int64_t elapsed_ms = clock_now_ms() - history->started_at_ms;
    advance(&history->hour, elapsed_ms, &now);
    advance(&history->day, elapsed_ms, &now);
    timer_start(&history->timer, MINUTE_MS - elapsed_ms % MINUTE_MS + TIMER_SLACK_MS);
    return now;
}

static void on_minute(void *context)
{
    catch_up(context);
}

struct history *history_new(const struct service *service)
{
    struct history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    history->service = service;
    history->started_at_ms = clock_now_ms();
    history->hour = (struct ring){MINUTE_MS, MINUTES, history->minutes, 0};
    history->day = (struct ring){DAY_MS / HALF_HOURS, HALF_HOURS, history->half_hours, 0};
    timer_init(&history->timer, service->base, on_minute, history);
    catch_up(history);
    return history;
}

void history_free(struct history *history)
{
    if (history)
        timer_stop(&history->timer);
    free(history);
}

static json_t *period_status(const struct reading *start, const struct reading *end)
{
    uint64_t flights = end->flights - start->flights;
    double total_ms = (double)(end->flight_us - start->flight_us) / 1000;
    return json_pack("{s:I, s:I, s:I, s:I, s:I, s:o}", "queries",
                     (json_int_t)(end->queries - start->queries), "hits",
                     (json_int_t)(end->hits - start->hits), "blocked",
                     (json_int_t)(end->blocked - start->blocked), "stale",
                     (json_int_t)(end->stale - start->stale), "failed",
                     (json_int_t)(end->failed - start->failed), "latency_ms",
                     flights > 0 ? json_real(total_ms / (double)flights) : json_null());
}

static json_t *ring_status(const struct ring *ring, const struct reading *now)
{
    json_t *periods = json_array();
    for (size_t i = ring->count - MIN(ring->count, ring->capacity); i < ring->count; i++) {
        const struct reading *end =
            i + 1 < ring->count ? &ring->readings[(i + 1) % ring->capacity] : now;
        periods = json_appended(periods, period_status(&ring->readings[i % ring->capacity], end));
    }
    return periods;
}

bool history_add_status(struct history *history, json_t *status)
{
    struct reading now = catch_up(history);
    return json_object_set_new(status, "history", ring_status(&history->hour, &now)) == 0 &&
           json_object_set_new(status, "day", ring_status(&history->day, &now)) == 0;
}
