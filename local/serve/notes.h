/* Tells those who watch the queries how one has ended: the log, the recent queries, or the trial
 * that it belongs to. */
#pragma once

#include "local/serve/request.h"

/* If this is false, nobody needs a query's account, so a plain hit does not pay for one. */
static inline bool is_watched(const struct pipeline *pipeline, const struct request *request)
{
    return pipeline->rules->logs_queries || recent_is_kept(&pipeline->shared->recent) ||
           request->client->trial;
}

static inline struct circumstances circumstances_of(const struct pipeline *pipeline,
                                                    const struct request *request)
{
    return (struct circumstances){pipeline->rules, request_filter(pipeline, request),
                                  request_key(request), request->detour};
}

/* `answer` is what the client gets. */
void note_query(struct pipeline *pipeline, const struct request *request,
                const struct dns_answer *answer, enum query_outcome outcome,
                const struct query_account *account);
