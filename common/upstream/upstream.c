/* Puts an upstream together, and watches its exchanges. */
#include "common/upstream/upstream.h"

#include "common/base/clock.h"
#include "common/upstream/locator.h"

#include <openssl/ssl.h>
#include <stdlib.h>

enum {
    RESENDS_MAX = 3 /* While the server answers nothing else either. */
};

struct call {
    struct list node; /* While it is parked. */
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

static bool is_same_request(const struct question *one, const struct question *other)
{
    return dns_key_equal(&one->key, &other->key) && one->is_refresh == other->is_refresh &&
           one->wants_chain == other->wants_chain &&
           one->wants_keys_only == other->wants_keys_only && one->has_digest == other->has_digest &&
           one->digest == other->digest;
}

/* Flights are sent again in the order in which they were cancelled, so the search is short. */
static struct call *unpark(struct upstream *upstream, const struct question *question)
{
    LIST_EACH (node, &upstream->parked) {
        struct call *call = CONTAINER_OF(node, struct call, node);
        if (is_same_request(&call->question, question)) {
            list_remove(node);
            return call;
        }
    }
    return NULL;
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
    struct call *parked = unpark(call->upstream, &call->question);
    if (parked) {
        free(call);
        call = parked;
        call->outer = exchange;
    } else if (!transmit(call)) {
        free(call);
        return false;
    }
    exchange->state = call;
    return true;
}

int64_t upstream_waited_ms(const struct exchange *exchange)
{
    return (clock_now_us() - ((const struct call *)exchange->state)->sent_at_us) / 1000;
}

static void abandon(struct call *call)
{
    struct health *health = &call->upstream->health;
    transport_cancel(health->transport, &call->inner);
    health_record_abandoned(health, clock_now_us() - call->sent_at_us);
    free(call);
}

static void upstream_cancel(struct transport *transport, struct exchange *exchange)
{
    struct upstream *upstream = upstream_of(transport);
    struct call *call = exchange->state;
    if (upstream->context->registry->is_handing_over)
        list_append(&upstream->parked, &call->node);
    else
        abandon(call);
}

void upstream_drop_parked(struct upstream *upstream)
{
    for (struct list *node; (node = list_shift(&upstream->parked));)
        abandon(CONTAINER_OF(node, struct call, node));
}

static void upstream_free(struct transport *transport)
{
    struct upstream *upstream = upstream_of(transport);
    upstream_drop_parked(upstream);
    list_remove(&upstream->node);
    if (upstream->dialer)
        dialer_on_idle_close(upstream->dialer, NULL, NULL);
    health_release(&upstream->health);
    transport_free(upstream->health.transport);
    locator_free(upstream->locator);
    dialer_free(upstream->dialer);
    SSL_CTX_free(upstream->tls);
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
    if (endpoint_is_secure(endpoint) && !(upstream->tls = client_tls_hold(context->tls)))
        return FAIL(error, OUT_OF_MEMORY);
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
    upstream->current_context = *context;
    upstream->context = &upstream->current_context;
    list_init(&upstream->parked);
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

const char *upstream_role_name(const struct upstream *upstream)
{
    if (upstream->role == ROLE_PRIMARY)
        return upstream->endpoint.is_relay ? "relay" : "upstream";
    return upstream->role == ROLE_FALLBACK ? "fallback" : "route";
}

bool upstream_is_like(const struct upstream *one, const struct upstream *other)
{
    /* NOLINTNEXTLINE(*-memory-comparison,cert-*): endpoint_parse() zeroes it first */
    return memcmp(&one->endpoint, &other->endpoint, sizeof one->endpoint) == 0 &&
           one->role == other->role && dns_name_equal(&one->zone, &other->zone) &&
           (one->endpoint.has_pin || one->tls == other->tls);
}

void upstream_trade_places(struct upstream *one, struct upstream *other)
{
    struct upstream_context context = one->current_context;
    one->current_context = other->current_context;
    other->current_context = context;
    void *owner = one->health.context;
    one->health.context = other->health.context;
    other->health.context = owner;
    struct list *after_one = one->node.next;
    list_remove(&one->node);
    list_append(&other->node, &one->node);
    list_remove(&other->node);
    list_append(after_one, &other->node);
}
