/* Defines a "waiter": a request for an answer that the cache did not have. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/contract.h"
#include "common/dns/answer.h"
#include "common/dns/question.h"
#include "common/upstream/handling.h"

/* Why no upstream gave an answer. */
enum failure {
    FAILURE_NONE,
    FAILURE_UPSTREAM,
    FAILURE_TIMEOUT,
    FAILURE_UNREACHABLE,
    FAILURE_BUSY,      /* This program had no room for the question. */
    FAILURE_THROTTLED, /* The upstream was overloaded, or limited our rate. */
};

struct waiter;

/* `answer` is never NULL, and is valid until the callback returns. After a failure it is a SERVFAIL
 * that says why. A stale answer is not a failure. A refresh is never given a stale answer from the
 * cache. The callback may free the waiter. */
typedef void waiter_callback(struct waiter *waiter, const struct dns_answer *answer,
                             enum failure failure);

struct waiter {
    waiter_callback *done;
    /* Any text that identifies the client. It is used to share flights fairly, and in the log. */
    char client[48];
    struct question question;
    struct handling handling; /* Zeros, except for a sub-question. */

    /* The rest is the resolver's. */
    struct list node;
    struct promise promise;
    struct desk *desk;
    struct result *result;
    bool has_joined; /* Another waiter started its flight. */
};
