/* Reports a broken contract, and knows which loops are running. */
#include "common/base/contract.h"

#include "common/base/macros.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    RUNNING_LOOPS_MAX = 256
};

/* Only builds that check contracts use these. */
static _Atomic(const struct event_base *) running_loops[RUNNING_LOOPS_MAX];
static _Thread_local const struct event_base *own_loop;

void contract_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: broken contract: %s\n", file, line, condition);
    abort();
}

/* Starting takes a free slot, and stopping frees the slot of this thread's loop. */
void contract_run_loop(const struct event_base *base)
{
    if (!CONTRACTS_ARE_CHECKED)
        return;
    bool has_slot = false;
    for (size_t i = 0; i < COUNT_OF(running_loops) && !has_slot; i++) {
        const struct event_base *expected = own_loop;
        has_slot = atomic_compare_exchange_strong(&running_loops[i], &expected, base);
    }
    CONTRACT(has_slot);
    own_loop = base;
}

bool loop_is_ours(const struct event_base *base)
{
    for (size_t i = 0; base != own_loop && base && i < COUNT_OF(running_loops); i++) {
        if (atomic_load_explicit(&running_loops[i], memory_order_relaxed) == base)
            return false;
    }
    return true;
}
