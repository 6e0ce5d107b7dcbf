/* Makes a program's reloads take turns, and numbers them. A reload that is under way may have read
 * the files already, so all requests that come meanwhile share one more reload after it. */
#pragma once

#include "common/base/loop/timer.h"

/* Start with zeros, and give `begin` the callback that begins a reload. */
struct reload_turns {
    struct timer begin;
    uint64_t started; /* The number of the latest reload. */
    /* As a reload ends, the owner clears the first, and makes a request if the second is set. */
    bool is_busy;
    bool is_wanted_again;
};

/* Returns the number of the reload that will see the files as they are now. No reload begins from
 * inside this call. */
uint64_t reload_turns_request(struct reload_turns *turns);
