/* Records the last week's outages, in which no upstream worked, and how queries fared during each.
 * It lives on the main loop.
 *
 * An outage is noticed only when something is sent, so its true start is not known. Suppose that
 * the last success was at 3:00, a query fails at 3:10, and an upstream is back at 3:12. Then the
 * outage lasted at least 2 minutes and at most 12, and both figures are reported. */
#pragma once

#include "common/service/service.h"

/* NULL if there is no memory. Free it with free(). */
struct outages *outages_new(void);

/* Begins or ends an outage, if the state of the service's stack says so. */
void outages_update(const struct service *service);

/* The outages as a JSON array, latest first. NULL if there is no memory. */
json_t *outages_status(const struct service *service);

/* A count that rises when an outage begins or ends. */
uint64_t outages_count_changes(const struct outages *outages);

/* These two are like those of history.h. An outage that is under way is saved as if it ended
 * now. */
void outages_write(const struct service *service, struct writer *out);
bool outages_restore(struct outages *outages, struct reader *payload, struct moment saved);
