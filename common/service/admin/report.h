/* Reports how a service is doing, as Prometheus metrics and as the JSON status. Use it only on the
 * main loop. */
#pragma once

#include "common/service/service.h"

/* The counts of all threads. */
struct totals {
    uint64_t queries[QUERY_OUTCOMES];
    struct histogram batch_sizes;
    uint64_t request_bytes;
    uint64_t response_bytes;
    uint64_t pushes;
    struct resolver_stats resolver;
};

struct totals report_totals(const struct service *service);

void report_metrics(const struct service *service, struct metrics *metrics);

/* The object of /status.json, without its history. NULL if there is no memory. */
json_t *report_status(const struct service *service);

/* The same as text, which the caller frees. */
char *report_status_text(const struct service *service);
