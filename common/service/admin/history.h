/* Keeps the counts behind the status page's charts: the last hour by the minute, the last day by
 * the half hour, and the last week by two hours. */
#pragma once

#include "common/service/service.h"

struct history;

/* `service` must outlive it. NULL if there is no memory. */
struct history *history_new(const struct service *service);
void history_free(struct history *history);

/* Adds three arrays to `status`: "history" for the hour, "day" and "week". Each starts with its
 * oldest period, and ends with the period that is under way. "history_s" says how long ago the
 * very first period began. False if there is no memory. */
bool history_add_status(struct history *history, json_t *status);

/* How many queries it has counted since the program started. */
uint64_t history_count_queries(const struct history *history);

/* Writes about 12 kB, for a snapshot. */
void history_write(struct history *history, struct writer *out);

/* For start-up, before any query is counted. `saved` is when the payload was written; if the time
 * since then is not known yet, its `now_ms` is the present. False if the payload is malformed. */
bool history_restore(struct history *history, struct reader *payload, struct moment saved);
