/* Runs the last stages of a query: filters its answer, records it, and writes its reply. Each
 * reply_ function returns what pipeline_serve() does. The caller still owns the request and its
 * detour. */
#pragma once

#include "local/serve/request.h"

/* Replies with the answer that that stage of answer_at_home() gave. */
size_t reply_from_home(struct pipeline *pipeline, const struct request *request,
                       enum home_stage stage, const struct dns_answer *answer);

/* Replies with an answer from the cache or an upstream. Blocking by CNAME, rebind protection,
 * sorting, dropped addresses and nftables sets are all applied here, and not when an answer is
 * cached. So they also apply to an answer that was cached or restored under other rules. */
size_t reply_from_outside(struct pipeline *pipeline, const struct request *request,
                          const struct dns_answer *answer, enum query_outcome outcome);

size_t reply_busy(struct pipeline *pipeline, const struct request *request, const char *reason);
size_t reply_rejection(struct pipeline *pipeline, const struct request *request);

/* Sends the replies that were held back until their addresses were in nftables sets, and frees
 * `orders`, which the set filler has finished. */
void replies_send_held(struct list *orders);

/* Ends a request whose `trial` may not ask upstream. */
size_t reply_without_asking(struct pipeline *pipeline, const struct request *request,
                            struct trial *trial);
