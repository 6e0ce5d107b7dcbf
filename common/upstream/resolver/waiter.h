/* Someone who waits for an answer that the cache did not have. */
#pragma once

#include "common/base/list.h"
#include "common/dns/answer.h"
#include "common/dns/question.h"

/* Why no upstream gave an answer. */
enum failure {
    FAILURE_NONE,
    FAILURE_UPSTREAM,
    FAILURE_TIMEOUT,
    FAILURE_UNREACHABLE,
    FAILURE_BUSY,
};

struct waiter;

/* There is always an answer. After a failure it is a SERVFAIL that says why. A stale answer is no
 * failure, and a refresh never gets one from the cache. */
typedef void waiter_callback(struct waiter *waiter, const struct dns_answer *answer,
                             enum failure failure);

struct waiter {
    waiter_callback *done;
    /* Flights are shared out fairly among clients. Any text that tells them apart, for the log. */
    char client[48];
    struct question question;

    /* The rest is the resolver's. */
    struct list node;
    struct desk *desk;
    struct result *result;
};
