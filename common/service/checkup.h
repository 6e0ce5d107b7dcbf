/* Brings the service's state up to date before it is reported. It runs on the main loop.
 *
 * An idle program does not notice that its upstream has died. So a "checkup" probes the upstream in
 * use, if that has not been heard from lately. If the probe fails, the next upstream is checked in
 * the same way. Then the canary (canary.h) is sent. */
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

/* For the metrics, which wait for no probe. An idle QUIC connection has no keep-alives, and so
 * shows nothing of a server that has died. This probes the upstream in use if it is reached that
 * way, and has not been heard for minutes. */
void checkup_idle_quic(struct service *service);
