/* Holds the result of a flight, which its waiters share by reference, on any thread. */
#pragma once

#include "common/upstream/resolver/waiter.h"

#include <stdatomic.h>

struct result {
    atomic_uint references;
    enum failure failure;
    struct dns_answer answer;
    uint8_t wire[];
};

/* Each of these two returns one reference, or NULL if there is no memory. The functions below
 * accept NULL, and a waiter whose result is NULL gets a SERVFAIL. */
struct result *result_of_answer(const struct dns_answer *answer);
struct result *result_of_failure(const struct dns_key *key, enum failure failure,
                                 const char *reason);

struct result *result_hold(struct result *result);
void result_release(struct result *result);

/* Calls the waiter back with its result, and releases that. */
void result_deliver(struct waiter *waiter);
