/* The latest times when no path worked, and how queries fared then. On the main loop.
 *
 * An outage is noticed only when something is sent, so its true start is not known. It lies between
 * the last success and the failure that was noticed, and each of those gives a bound on its length.
 */
#pragma once

#include "common/service/service.h"

/* NULL if there is no memory. Free it with free(). */
struct outages *outages_new(void);

/* Begins or ends an outage, if the state of the service's stack says so. */
void outages_update(const struct service *service);

/* An array, latest first. NULL if there is no memory. */
json_t *outages_status(const struct service *service);
