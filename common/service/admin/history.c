/* Reads the running totals at the start of each period, into a ring for each chart. A period's
 * counts are the difference between two readings. After a restart, the totals and the periods go on
 * from where the snapshot left them. */
#include "common/service/admin/history.h"

#include "common/service/admin/report.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    RINGS = 3,
    READINGS = 60 + 48 + 84,
    /* A timer may be a little early, and must not have to fire again for that. */
    TIMER_SLACK_MS = 100,
    /* A router learns the date, and so how long it was off, within this time of its start. */
    LEARNS_DATE_MS = 15 * MINUTE_MS,
};

#define ELAPSED_MAX_MS (100LL * 365 * DAY_MS)

/* The snapshot has these in this order. */
enum total {
    TOTAL_QUERIES,
    TOTAL_HITS,    /* Answered without waiting for anyone. */
    TOTAL_BLOCKED, /* These count as hits too. */
    TOTAL_STALE,
    TOTAL_FAILED,
    TOTAL_FLIGHTS,
    TOTAL_FLIGHT_US,
    TOTAL_LOCAL, /* These count as hits too. */
    TOTALS,
};

struct reading {
    uint64_t totals[TOTALS];
};

/* Their periods and sizes are part of the snapshot's format too. */
static const struct ring {
    const char *key;
    int64_t period_ms;
    size_t first; /* Its place in `readings`. */
    size_t capacity;
} rings[RINGS] = {
    {"history", MINUTE_MS, 0, 60},
    {"day", 30LL * MINUTE_MS, 60, 48},
    {"week", 2LL * HOUR_MS, 60 + 48, 84},
};

struct history {
    const struct service *service;
    struct timer timer;
    int64_t started_at_ms; /* When the first period began. After a restart it may be negative. */
    struct moment saved;   /* When the restored readings were saved, or zeros. */
    struct reading restored;
    size_t begun[RINGS];               /* How many periods have begun. */
    struct reading readings[READINGS]; /* Each is from the start of its period. */
};

static struct reading take_reading(const struct history *history)
{
    struct totals totals = report_totals(history->service);
    const uint64_t *queries = totals.queries;
    uint64_t hits = queries[QUERY_HIT] + queries[QUERY_LOCAL] + queries[QUERY_BLOCKED];
    struct reading reading = {{
        [TOTAL_QUERIES] =
            hits + queries[QUERY_STALE] + queries[QUERY_FAILED] + queries[QUERY_RESOLVED],
        [TOTAL_HITS] = hits,
        [TOTAL_BLOCKED] = queries[QUERY_BLOCKED],
        [TOTAL_LOCAL] = queries[QUERY_LOCAL],
        [TOTAL_STALE] = queries[QUERY_STALE],
        [TOTAL_FAILED] = queries[QUERY_FAILED],
        [TOTAL_FLIGHTS] = totals.resolver.latency_us.count,
        [TOTAL_FLIGHT_US] = totals.resolver.latency_us.sum,
    }};
    for (size_t i = 0; i < TOTALS; i++)
        reading.totals[i] += history->restored.totals[i];
    return reading;
}

static size_t place_of(const struct ring *ring, size_t period)
{
    return ring->first + period % ring->capacity;
}

static size_t periods_begun(const struct ring *ring, int64_t elapsed_ms)
{
    return (size_t)(elapsed_ms / ring->period_ms) + 1;
}

static void learn_time_away(struct history *history, struct moment now)
{
    int64_t lag_ms = moment_lag_ms(history->saved, now);
    if (lag_ms > MINUTE_MS && lag_ms < ELAPSED_MAX_MS &&
        now.now_ms - history->service->started_at_ms < LEARNS_DATE_MS) {
        history->started_at_ms -= lag_ms;
        history->saved.now_ms -= lag_ms;
    }
}

/* More than one period may have begun, if the machine was suspended or off. Returns the time since
 * the first one began. */
static int64_t catch_up(struct history *history, const struct reading *reading)
{
    struct moment now = clock_moment();
    learn_time_away(history, now);
    int64_t elapsed_ms = now.now_ms - history->started_at_ms;
    for (size_t i = 0; i < RINGS; i++) {
        size_t begun = periods_begun(&rings[i], elapsed_ms);
        for (size_t period = MAX(history->begun[i], begun - MIN(begun, rings[i].capacity));
             period < begun; period++)
            history->readings[place_of(&rings[i], period)] = *reading;
        history->begun[i] = begun;
    }
    timer_start(&history->timer, MINUTE_MS - elapsed_ms % MINUTE_MS + TIMER_SLACK_MS);
    return elapsed_ms;
}

static void on_minute(void *context)
{
    struct reading reading = take_reading(context);
    catch_up(context, &reading);
}

struct history *history_new(const struct service *service)
{
    struct history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    history->service = service;
    history->started_at_ms = clock_now_ms();
    timer_init(&history->timer, service->base, on_minute, history);
    catch_up(history, &history->restored);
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
    json_int_t counts[TOTALS];
    for (size_t i = 0; i < TOTALS; i++)
        counts[i] = (json_int_t)(end->totals[i] - start->totals[i]);
    double total_ms = (double)counts[TOTAL_FLIGHT_US] / 1000;
    json_int_t flights = counts[TOTAL_FLIGHTS];
    return json_pack("{s:I, s:I, s:I, s:I, s:I, s:I, s:o}", "queries", counts[TOTAL_QUERIES],
                     "hits", counts[TOTAL_HITS], "blocked", counts[TOTAL_BLOCKED], "local",
                     counts[TOTAL_LOCAL], "stale", counts[TOTAL_STALE], "failed",
                     counts[TOTAL_FAILED], "latency_ms",
                     flights > 0 ? json_real(total_ms / (double)flights) : json_null());
}

static json_t *ring_status(const struct history *history, const struct ring *ring, size_t begun,
                           const struct reading *now)
{
    json_t *periods = json_array();
    for (size_t i = begun - MIN(begun, ring->capacity); i < begun; i++) {
        const struct reading *end = i + 1 < begun ? &history->readings[place_of(ring, i + 1)] : now;
        periods = json_appended(periods, period_status(&history->readings[place_of(ring, i)], end));
    }
    return periods;
}

bool history_add_status(struct history *history, json_t *status)
{
    struct reading now = take_reading(history);
    int64_t elapsed_ms = catch_up(history, &now);
    for (size_t i = 0; i < RINGS; i++) {
        if (json_object_set_new(status, rings[i].key,
                                ring_status(history, &rings[i], history->begun[i], &now)) != 0)
            return false;
    }
    return json_object_set_new(status, "history_s", json_integer(elapsed_ms / SECOND_MS)) == 0;
}

uint64_t history_count_queries(const struct history *history)
{
    return take_reading(history).totals[TOTAL_QUERIES] - history->restored.totals[TOTAL_QUERIES];
}

void history_write(struct history *history, struct writer *out)
{
    struct reading now = take_reading(history);
    write_u64(out, (uint64_t)catch_up(history, &now));
    for (size_t i = 0; i <= READINGS; i++) {
        for (size_t total = 0; total < TOTALS; total++)
            write_u64(out, (i < READINGS ? &history->readings[i] : &now)->totals[total]);
    }
}

bool history_restore(struct history *history, struct reader *payload, struct moment saved)
{
    uint64_t elapsed_ms = read_u64(payload);
    if (reader_left(payload) < (READINGS + 1) * sizeof(struct reading) ||
        elapsed_ms > ELAPSED_MAX_MS)
        return false;
    for (size_t i = 0; i <= READINGS; i++) {
        for (size_t total = 0; total < TOTALS; total++)
            (i < READINGS ? &history->readings[i] : &history->restored)->totals[total] =
                read_u64(payload);
    }
    for (size_t i = 0; i < RINGS; i++)
        history->begun[i] = periods_begun(&rings[i], (int64_t)elapsed_ms);
    history->started_at_ms = saved.now_ms - (int64_t)elapsed_ms;
    history->saved = saved;
    catch_up(history, &history->restored);
    return true;
}
