/* Checks that DNSSEC validation works, in a program that validates. It lives on the main loop.
 *
 * An upstream's own probe shows only that the upstream answers. If it strips signatures, or this
 * machine's clock is wrong, the probe passes and yet clients' queries fail. The "canary" is a
 * question for the root's SOA that goes through the validator, as a client's query would, and so it
 * fails in those cases too. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/upstream/resolver/resolver.h"

struct canary {
    bool is_on;           /* The program sets this while it validates. */
    struct error failure; /* Set by a bogus answer, until the next good one or a reset. */
    const char *advice;   /* What to try, if `failure` is set. */

    struct desk *desk;
    struct waiter waiter;
    struct timer retry;
    bool is_out;
    int64_t back_at_ms;
};

/* The canary must start as zeros, and stay in place until the resolver has stopped. False if memory
 * or descriptors are short. */
bool canary_init(struct canary *canary, struct resolver *resolver, struct event_base *base);

/* Forgets the latest result, as when the config has changed, and stops its retries. */
void canary_reset(struct canary *canary);

/* Sends the canary, unless it is off, is under way, or has come back within the last few seconds.
 * Returns whether it is under way now. */
bool canary_send_if_due(struct canary *canary);

/* What to try when the root zone is bogus for this reason. */
const char *validation_advice(const struct dns_ede *ede);
