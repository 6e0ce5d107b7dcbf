/* The last hour by the minute, and the last day by the half hour, for the status page's charts. */
#pragma once

#include "common/service/service.h"

struct history;

/* `service` must outlive it. NULL if there is no memory. */
struct history *history_new(const struct service *service);
void history_free(struct history *history);

/* Adds "history" for the hour and "day": arrays, oldest first, that end with the period under way.
 * False if there is no memory. */
bool history_add_status(struct history *history, json_t *status);
