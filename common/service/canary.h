/* The probe of a program that validates. An upstream's own probe shows only that it answers. This
 * one asks for the root's SOA as a client would, and so shows that its answers can be validated.
 * It lives on the main loop. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/upstream/resolver/resolver.h"

struct canary {
    bool is_on;           /* The program sets this while it validates. */
    struct error failure; /* Empty unless the latest answer was bogus. */
    const char *advice;   /* If it was. */

    struct desk *desk;
    struct waiter waiter;
    struct timer retry;
    bool is_out;
    int64_t back_at_ms;
};

/* On a zeroed canary, which must stay in place until the resolver has stopped. False if memory or
 * descriptors are short. */
bool canary_init(struct canary *canary, struct resolver *resolver, struct event_base *base);

/* Forgets the latest result, as when the config has changed, and stops its retries. */
void canary_reset(struct canary *canary);

/* Sends it, unless it has come back within the last few seconds. Returns whether it is out. */
bool canary_send_if_due(struct canary *canary);

/* What to try when the root zone is bogus for this reason. */
const char *validation_advice(const struct dns_ede *ede);
