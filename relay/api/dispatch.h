/* Passes each HTTP request to the endpoint for its path, if its token is valid. */
#pragma once

#include "common/service/doh.h"
#include "relay/job.h"

/* These two are callbacks for http_server_settings. Their `context` is a struct worker_context,
 * which must outlive the server. */
void api_dispatch(void *context, struct http_stream *stream);
void api_note_client_gone(void *context, void *client);

/* Returns the request's path after `prefix`, or "" if the path lacks the prefix. The result lives
 * as long as `request`. `token` is set to the token in /dns-query/TOKEN, or else to the bearer
 * token, and is padded with zeros. A token that is too long is left out rather than cut. */
const char *api_read_request(const struct http_request *request, const char *prefix,
                             char token[TOKEN_CAPACITY]);

extern const struct job_ops batch_job_ops;
extern const struct job_ops doh_job_ops;
extern const struct job_ops v1_job_ops;
