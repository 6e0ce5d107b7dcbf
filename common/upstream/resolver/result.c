/* Makes reference-counted copies of answers. */
#include "common/upstream/resolver/result.h"

#include <stdlib.h>

static const uint16_t ede_codes[] = {
    [FAILURE_UPSTREAM] = EDE_NETWORK_ERROR,    [FAILURE_TIMEOUT] = EDE_NO_REACHABLE_AUTHORITY,
    [FAILURE_UNREACHABLE] = EDE_NETWORK_ERROR, [FAILURE_BUSY] = EDE_OTHER,
    [FAILURE_THROTTLED] = EDE_NETWORK_ERROR,
};

struct result *result_of_answer(const struct dns_answer *answer)
{
    struct result *result = malloc(sizeof *result + answer->size);
    if (!result)
        return NULL;
    atomic_init(&result->references, 1);
    result->failure = FAILURE_NONE;
    result->answer = *answer;
    result->answer.wire = memcpy(result->wire, answer->wire, answer->size);
    return result;
}

struct result *result_of_failure(const struct dns_key *key, enum failure failure,
                                 const char *reason)
{
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_answer answer =
        dns_answer_empty(key, DNS_SERVFAIL, ede_codes[failure], reason, room);
    struct result *result = result_of_answer(&answer);
    if (result)
        result->failure = failure;
    return result;
}

struct result *result_hold(struct result *result)
{
    if (result)
        atomic_fetch_add(&result->references, 1);
    return result;
}

void result_release(struct result *result)
{
    if (result && atomic_fetch_sub(&result->references, 1) == 1)
        free(result);
}

void result_deliver(struct waiter *waiter)
{
    struct result *result = waiter->result;
    if (result) {
        waiter->done(waiter, &result->answer, result->failure);
        result_release(result);
        return;
    }
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_answer answer =
        dns_answer_empty(&waiter->question.key, DNS_SERVFAIL, EDE_OTHER, OUT_OF_MEMORY, room);
    waiter->done(waiter, &answer, FAILURE_BUSY);
}
