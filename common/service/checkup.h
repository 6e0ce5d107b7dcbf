/* Makes sure that the state which is about to be reported still holds: the path in use is probed if
 * it has not been heard from lately, and so is the next if that one fails. Then the canary is sent.
 * On the main loop. */
#pragma once

#include "common/service/service.h"

struct checkup {
    struct timer timer; /* Stopping it cancels the checkup. */
    struct service *service;
    int64_t ends_at_ms;
    void (*done)(void *context);
    void *context;
};

/* Calls `done` once, within seconds, and perhaps from inside this call. */
void checkup_start(struct checkup *checkup, struct service *service, void (*done)(void *context),
                   void *context);
