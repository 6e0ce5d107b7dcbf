/* Polls until the probes have ended. It does not wait for an upstream's callback, because a reload
 * may replace the stack and its upstreams meanwhile. */
#include "common/service/checkup.h"

enum {
    POLL_MS = 10,
    UNHEARD_MS = 5 * SECOND_MS,
    /* One probe in this time costs as much as the keep-alives of TCP. */
    UNHEARD_BY_QUIC_MS = 5 * MINUTE_MS,
    PATIENCE_MS = 8 * SECOND_MS,
};

static void poll_stack(void *context)
{
    struct checkup *checkup = context;
    struct upstream *in_use = upstream_stack_status(checkup->service->stack).in_use;
    if (in_use && !checkup->service->is_stopping && clock_now_ms() < checkup->ends_at_ms &&
        (health_probe_if_unheard(&in_use->health, UNHEARD_MS) ||
         canary_send_if_due(&checkup->service->canary)))
        timer_start(&checkup->timer, POLL_MS);
    else
        checkup->done(checkup->context);
}

void checkup_start(struct checkup *checkup, struct service *service, void (*done)(void *context),
                   void *context)
{
    *checkup = (struct checkup){.service = service,
                                .ends_at_ms = clock_now_ms() + PATIENCE_MS,
                                .done = done,
                                .context = context};
    timer_init(&checkup->timer, service->base, poll_stack, checkup);
    if (upstream_stack_status(service->stack).state == STACK_STARTING)
        done(context);
    else
        poll_stack(checkup);
}

void checkup_idle_quic(struct service *service)
{
    struct upstream *in_use = HAVE_QUIC ? upstream_stack_status(service->stack).in_use : NULL;
    if (in_use && in_use->dialer && !service->is_stopping &&
        (endpoint_needs_quic(&in_use->spec.endpoint) || dialer_http_version(in_use->dialer) == 3))
        health_probe_if_unheard(&in_use->health, UNHEARD_BY_QUIC_MS);
}
