/* Tests the network path to one relay or resolver, step by step, for the `check` command of both
 * programs. Each step runs the pool's event loop for a few seconds at most, and prints a line
 * with its result. After a failure it also prints advice. */
#pragma once

#include "common/upstream/registry.h"

#define MISSING_TOKEN_ADVICE                                                                       \
    "the line has no #token=; copy all that \"dnsferry-relay token show NAME\" prints"

/* Prints a step's line, and after a failure the advice. A negative `elapsed_us` is not shown. */
bool step_report(const char *name, bool has_passed, int64_t elapsed_us, const char *detail,
                 const char *advice);

/* Tests whichever of these apply, in order: the address, TCP, TLS, a relay's token and limits, a
 * query, and a longer transfer with a relay. Stops at the first failure, and returns whether all
 * passed. A transfer that freezes is only a warning. */
bool path_check(struct registry *registry, struct upstream *upstream);

/* Tests that the answer to a query with DO comes with its signature. */
bool path_check_signed(struct registry *registry, struct upstream *upstream, const char *advice);

/* Asks one question and prints nothing. The result lies in `buffer`, or is NULL if none came. */
const struct dns_answer *path_fetch(struct registry *registry, struct upstream *upstream,
                                    const struct dns_key *key, struct dns_buffer *buffer);
