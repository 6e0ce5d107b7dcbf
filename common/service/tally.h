/* Counts how queries ended, and logs them if that was asked for. */
#pragma once

#include "common/base/counter.h"
#include "common/dns/answer.h"

enum query_outcome {
    QUERY_HIT,
    QUERY_RESOLVED,
    QUERY_STALE,
    QUERY_LOCAL,
    QUERY_BLOCKED,
    QUERY_FAILED,
    QUERY_MALFORMED,
    QUERY_DENIED,
    QUERY_OUTCOMES,
};

extern const char *const query_outcome_names[QUERY_OUTCOMES];

/* One for each thread. */
struct tally {
    counter counts[QUERY_OUTCOMES];
};

/* The outcome of a query that had to wait for this answer. */
enum query_outcome query_outcome_of(const struct dns_answer *answer);

/* Each is empty if there is none. */
struct query_notes {
    const char *device; /* Its name in the lease or hosts files. */
    const char *reason; /* The rule that blocked the query, or why it ended as it did. */
    const char *list;   /* The path or URL that has that rule. */
};

void query_log(const char *client, const struct dns_key *key, enum query_outcome outcome,
               const struct dns_answer *answer, int64_t elapsed_ms, struct query_notes notes);
