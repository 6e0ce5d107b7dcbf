/* The steps of `check` along the path to one relay or resolver. Each runs the context's loop for a
 * few seconds at most, prints its line, and returns whether it passed. */
#pragma once

#include "common/upstream/upstream.h"

#define MISSING_TOKEN_ADVICE                                                                       \
    "the line has no #token=; copy all that \"dnsferry-relay token show NAME\" prints"

/* Prints a step's line, and after a failure the advice. A negative `elapsed_us` is not shown. */
bool step_report(const char *name, bool has_passed, int64_t elapsed_us, const char *detail,
                 const char *advice);

/* Address, TCP, TLS, a relay's token and limits, a query, and a transfer with a relay. It stops at
 * the first failure. */
bool path_check(const struct upstream_context *context, struct upstream *upstream);

/* A query whose answer must come with its signature. */
bool path_check_signed(const struct upstream_context *context, struct upstream *upstream,
                       const char *advice);

/* Asks one question and prints nothing. The result lies in `buffer`, or is NULL if none came. */
const struct dns_answer *path_fetch(const struct upstream_context *context,
                                    struct upstream *upstream, const struct dns_key *key,
                                    struct dns_buffer *buffer);
