/* Sends each request to its route, if it has the right to one. */
#pragma once

#include "relay/job.h"

/* For http_server_settings, with a worker_context as the context. */
void routes_dispatch(void *context, struct http_stream *stream);

#define DOH_ROUTE "/dns-query"

extern const struct job_route batch_route;
extern const struct job_route doh_route;
extern const struct job_route v1_route;
