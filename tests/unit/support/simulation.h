/* An event loop whose time moves only when a test says so. libevent and our timers are the real
 * ones; it is the kernel's clocks that are replaced. */
#pragma once

#include "tests/unit/support/support.h"

#include <event2/event.h>

/* One at a time. Everything on the loop must be freed before it ends. */
struct event_base *simulation_start(void);
void simulation_end(void);

/* Runs the loop while this much time passes. With 0, it runs what is due now. */
void pass_us(int64_t duration_us);

static inline void pass_ms(int64_t duration_ms)
{
    pass_us(duration_ms * 1000);
}

/* For long waits: lets this many minutes pass, and runs the loop only at the end of each. */
void pass_minutes(int64_t minutes);
