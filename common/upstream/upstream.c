/* Puts an upstream together, and watches its exchanges. */
#include "common/upstream/upstream.h"

#include "common/base/clock.h"
#include "common/upstream/locator.h"

#include <stdlib.h>

enum {
    RESENDS_MAX = 3 /* While the server answers nothing else either. */
};

struct call {
    struct exchange inner;
    struct exchange *outer;
    struct upstream *upstream;
    int64_t sent_at_us;
    uint64_t answers_when_sent;
    unsigned resends;
    struct question question;
};

static struct upstream *upstream_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct upstream, transport);
}

static bool transmit(struct call *call)
{
    call->sent_at_us = clock_now_us();
    call->answers_when_sent = call->upstream->health.answers;
    return transport_send(call->upstream->health.transport, &call->inner);
}

static void on_done(struct exchange *inner, const struct outcome *inner_outcome)
{
    struct call *call = CONTAINER_OF(inner, struct call, inner);
    struct upstream *upstream = call->upstream;
    struct outcome outcome = *inner_outcome;
    if (outcome.kind == OUTCOME_LOST) {
        /* Some servers close after every few answers, and a burst then takes many connections. */
        bool has_progress = upstream->health.answers > call->answers_when_sent;
        if ((has_progress || call->resends++ < RESENDS_MAX) && transmit(call))
            return;
        outcome.kind = OUTCOME_FAILED;
    }
    if (outcome.answer && !endpoint_is_secure(&upstream->endpoint))
        dns_answer_clear_authentic(outcome.answer); /* RFC 4035 section 4.9.3 */

    if (outcome.answer && *upstream->health.loops_as)
        dns_answer_heed_stale_ede(outcome.answer); /* It may be our own stale answer, come back. */
    struct exchange *outer = call->outer;
    health_record(&upstream->health, &outcome, clock_now_us() - call->sent_at_us);
    free(call);
    outer->done(outer, &outcome);
}

static bool upstream_send(struct transport *transport, struct exchange *exchange)
{
    struct call *call = malloc(sizeof *call);
    if (!call)
        return false;
    *call = (struct call){
        .inner = {.question = &call->question, .done = on_done},
        .outer = exchange,
        .upstream = upstream_of(transport),
        .question = *exchange->question,
    };
    if (!call->question.key.subnet.family && call->upstream->role != ROLE_ROUTE)
        call->question.key.subnet = call->upstream->context->settings->subnet;
    if (!transmit(call)) {
        free(call);
        return false;
    }
    exchange->state = call;
    return true;
}

static void upstream_cancel(struct transport *transport, struct exchange *exchange)
{
    struct health *health = &upstream_of(transport)->health;
    struct call *call = exchange->state;
    transport_cancel(health->transport, &call->inner);
    health_record_abandoned(health, clock_now_us() - call->sent_at_us);
    free(call);
}

static void upstream_free(struct transport *transport)
{
    struct upstream *upstream = upstream_of(transport);
    list_remove(&upstream->node);
    if (upstream->dialer)
        dialer_on_idle_close(upstream->dialer, NULL, NULL);
    health_release(&upstream->health);
    transport_free(upstream->health.transport);
    locator_free(upstream->locator);
    dialer_free(upstream->dialer);
    free(upstream);
}

static void on_recovery(struct health *health)
{
    const struct upstream *upstream = CONTAINER_OF(health, struct upstream, health);
    const struct registry *registry = upstream->context->registry;
    if (registry->on_recovery)
        registry->on_recovery(registry->context, upstream->role == ROLE_PRIMARY);
}

static void on_news(struct health *health)
{
    const struct registry *registry =
        CONTAINER_OF(health, struct upstream, health)->context->registry;
    if (registry->on_news)
        registry->on_news(registry->news_context);
}

static void on_idle_close(void *health)
{
    health_note_idle_close(health);
}

static bool set_up(struct upstream *upstream, const struct transport_factory *factory,
                   struct error *error)
{
    const struct upstream_context *context = upstream->context;
    const struct endpoint *endpoint = &upstream->endpoint;
    for (size_t i = 0; i < endpoint->addresses.count; i++) {
        if (is_own_address(context->settings, &endpoint->addresses.items[i]))
            return FAIL(error, "forwarding loop: %s is where this program listens",
                        endpoint->label);
    }
    if (endpoint->scheme != SCHEME_UDP &&
        !(upstream->dialer =
              client_tls_new_dialer(context->tls, context->transports.base, endpoint, error)))
        return false;
    if (upstream->dialer)
        dialer_set_interface(upstream->dialer, endpoint->interface);
    if (upstream->dialer && upstream->role == ROLE_PRIMARY)
        dialer_on_idle_close(upstream->dialer, on_idle_close, &upstream->health);
    upstream->locator = locator_new(context, &upstream->zone, endpoint, upstream->dialer, error);
    if (!upstream->locator)
        return false;
    upstream->health.dialer = upstream->dialer;
    upstream->health.transport =
        factory->open(factory, &context->transports, endpoint, upstream->dialer);
    return (upstream->health.transport && health_init(&upstream->health, &upstream->zone)) ||
           FAIL(error, OUT_OF_MEMORY);
}

struct upstream *upstream_new(const struct upstream_context *context,
                              const struct upstream_spec *spec, struct error *error)
{
    static const struct transport_ops ops = {
        .send = upstream_send, .cancel = upstream_cancel, .free = upstream_free};
    struct upstream *upstream = error_if_null(error, calloc(1, sizeof *upstream));
    if (!upstream)
        return NULL;
    upstream->transport.ops = &ops;
    upstream->endpoint = *spec->endpoint;
    upstream->zone = *spec->zone;
    upstream->role = spec->role;
    upstream->context = context;
    upstream->health.base = context->transports.base;
    upstream->health.on_recovery = on_recovery;
    upstream->health.on_news = on_news;
    upstream->health.endpoint = &upstream->endpoint;
    upstream->health.on_change = spec->on_change;
    upstream->health.context = spec->context;
    list_append(&context->registry->upstreams, &upstream->node);
    if (set_up(upstream, spec->factory, error))
        return upstream;
    upstream_free(&upstream->transport);
    return NULL;
}
