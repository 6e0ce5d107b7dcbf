/* Lifts blocking for a while. Safe to use from any thread. A struct of zeros means no pause. It is
 * not saved, so a restart ends the pause. */
#pragma once

#include "common/base/clock.h"
#include "common/base/log.h"

#include <stdatomic.h>

enum {
    PAUSE_MAX_MS = DAY_MS
};

struct pause {
    _Atomic int64_t ends_at_ms;
};

/* Starts a pause in place of any that is running. A duration of 0 turns blocking back on. */
static inline void pause_set(struct pause *pause, int64_t duration_ms)
{
    pause->ends_at_ms = duration_ms > 0 ? clock_now_ms() + duration_ms : 0;
    log_info("blocking_paused", "seconds", number_text((uint64_t)duration_ms / SECOND_MS).text);
}

/* 0 while blocking is on. */
static inline int64_t pause_left_ms(const struct pause *pause, int64_t now_ms)
{
    int64_t ends_at_ms = atomic_load_explicit(&pause->ends_at_ms, memory_order_relaxed);
    return ends_at_ms > now_ms ? ends_at_ms - now_ms : 0;
}
