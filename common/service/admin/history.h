/* Keeps the counts behind the status page's charts: the last hour by the minute, and the last day
 * by the half hour. */
#pragma once

#include "common/service/service.h"

struct history;

/* `service` must outlive it. NULL if there is no memory. */
struct history *history_new(const struct service *service);
void history_free(struct history *history);

/* Adds two arrays to `status`: "history" for the hour, and "day". Each starts with its oldest
 * period, and ends with the period that is under way. False if there is no memory. */
bool history_add_status(struct history *history, json_t *status);
