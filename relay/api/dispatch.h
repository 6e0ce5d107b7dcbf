/* Sends each request to its resource, if its token is valid. */
#pragma once

#include "common/service/doh.h"
#include "relay/job.h"

/* For http_server_settings, with a worker_context as the context, which must outlive the server. */
void api_dispatch(void *context, struct http_stream *stream);
void api_note_client_gone(void *context, void *client);

/* Returns the path after `prefix`, or "" if it lacks the prefix; the result lives as long as
 * `request`. `token` gets the one in /dns-query/TOKEN or else the bearer token, padded with zeros.
 * A token that is too long is left out rather than cut. */
const char *api_read_request(const struct http_request *request, const char *prefix,
                             char token[TOKEN_CAPACITY]);

extern const struct job_ops batch_job_ops;
extern const struct job_ops doh_job_ops;
extern const struct job_ops v1_job_ops;
