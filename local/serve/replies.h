/* The last stages of a query: filtering its answer, recording it, and writing its reply. Each
 * function returns what pipeline_serve() does, and ends the request. */
#pragma once

#include "local/serve/request.h"

/* For the answer that a local stage has left in the pipeline's buffer. */
size_t reply_from_home(struct pipeline *pipeline, const struct request *request,
                       enum home_stage stage);

/* For an answer from the cache or an upstream. The router's stages run here, so they also hold for
 * one that was cached or restored under other rules. */
size_t reply_from_outside(struct pipeline *pipeline, const struct request *request,
                          const struct dns_answer *answer, enum query_outcome outcome);

size_t reply_busy(struct pipeline *pipeline, const struct request *request, const char *reason);
size_t reply_rejection(struct pipeline *pipeline, const struct request *request);

/* Delivers the replies of these set orders, which are done, and frees them. */
void replies_send_held(struct list *orders);
