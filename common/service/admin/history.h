/* The last hour, a minute at a time, for the status page's charts. */
#pragma once

#include "common/service/service.h"

struct history;

/* `service` must outlive it. NULL if there is no memory. */
struct history *history_new(const struct service *service);
void history_free(struct history *history);

/* An array, oldest minute first, that ends with the minute under way. NULL if there is no
 * memory. */
json_t *history_status(const struct history *history);
