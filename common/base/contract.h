/* Checks of our own rules, such as "called back exactly once" and "only on its own thread".
 *
 * Builds with a sanitizer, which are the ones that the tests and the fuzzers run, abort when a
 * contract is broken. In every other build the checks compile to nothing: the condition is not
 * evaluated, and the optimiser is told nothing about it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef DNSFERRY_CONTRACTS
#define CONTRACTS_ARE_CHECKED true
#else
#define CONTRACTS_ARE_CHECKED false
#endif

#define CONTRACT(condition)                                                                        \
    ((void)(CONTRACTS_ARE_CHECKED && !(condition) &&                                               \
            (contract_fail(#condition, __FILE__, __LINE__), true)))

_Noreturn void contract_fail(const char *condition, const char *file, int line);

struct event_base;

/* The calling thread runs this loop from now on, or with NULL, no longer runs one. */
void contract_run_loop(const struct event_base *base);

/* False if the loop is running on another thread, so that the caller must not touch what lives on
 * it. Before a loop runs and after it has stopped, any thread may. */
bool loop_is_ours(const struct event_base *base);

/* Follows a request that is to be called back exactly once, and never from inside the call that
 * makes it. It starts as zeros. */
struct promise {
    uint8_t stage;
};

enum {
    PROMISE_NONE,
    PROMISE_BEING_MADE,
    PROMISE_OPEN,
};

static inline void promise_enter(struct promise *promise, uint8_t stage)
{
    if (CONTRACTS_ARE_CHECKED)
        promise->stage = stage;
}

/* Only for use inside CONTRACT(). */
static inline bool promise_is_open(const struct promise *promise)
{
    return promise->stage == PROMISE_OPEN;
}

/* Before the call that takes the request. A layer may pass the same request on inside that call. */
static inline void promise_begin(struct promise *promise)
{
    CONTRACT(!promise_is_open(promise));
    promise_enter(promise, PROMISE_BEING_MADE);
}

/* After that call. Returns `is_taken`. */
static inline bool promise_made_if(struct promise *promise, bool is_taken)
{
    promise_enter(promise, is_taken ? PROMISE_OPEN : PROMISE_NONE);
    return is_taken;
}

/* Just before the callback. */
static inline void promise_keep(struct promise *promise)
{
    CONTRACT(promise_is_open(promise));
    promise_enter(promise, PROMISE_NONE);
}

/* The request has been cancelled, and must not be called back. */
static inline void promise_drop(struct promise *promise)
{
    promise_enter(promise, PROMISE_NONE);
}
