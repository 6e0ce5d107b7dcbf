/* Fetches the other hosts of a web page (its "companions") as soon as a device asks for the page's
 * first name (the "leader"), so that they are cached by the time that the browser needs them.
 * learner.h explains how companions are learned. Everything but companions_observe() runs on the
 * main loop. */
#pragma once

#include "common/service/service.h"
#include "local/prefetch/companions/learner.h"

struct companions;

/* Whether the current rules let the question go upstream. `cached` is its expired answer, or NULL.
 * `scratch` may be overwritten, and may hold `cached`. */
typedef bool companion_filter(void *context, const struct dns_key *key,
                              const struct dns_answer *cached, struct dns_buffer *scratch);

/* `service` and `context` must outlive the result. NULL if memory or descriptors are short. */
struct companions *companions_new(struct service *service, size_t max_bytes,
                                  companion_filter *filter, void *context);

/* The resolver must have stopped. */
void companions_free(struct companions *companions);

/* Reports a client's query that the cache or an upstream answers. It may be called from any loop;
 * `from` is the caller's loop. It only queues the query, and allocates nothing. If the queue is
 * full, the query is not learned from. */
void companions_observe(struct companions *companions, const struct event_base *from,
                        const struct address *peer, const struct dns_key *key, bool is_fresh_hit,
                        int64_t now_ms);

/* Passes all queued queries to the learner, and returns the learner, which lives as long as
 * `companions`. */
struct learner *companions_learner(struct companions *companions);

/* For these two `companions` may be NULL, and then all counts are 0. */
uint64_t companions_waits_saved(struct companions *companions);
void companions_write_metrics(struct companions *companions, struct metrics *metrics);
