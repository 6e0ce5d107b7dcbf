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

/* The /24 or /56 of a client's address, or zeros if that says nothing of where the client is. */
struct dns_subnet api_subnet_of(const struct relay_config *config, const struct address *client);

/* Makes the body of an info endpoint. NULL if there is no memory. */
typedef json_t *api_describer(const struct worker_context *worker, const struct caller *caller,
                              const struct http_request *request);
api_describer api_describe_v2;
api_describer api_describe_v1;

extern const struct job_ops batch_job_ops;
extern const struct job_ops doh_job_ops;
extern const struct job_ops v1_job_ops;
