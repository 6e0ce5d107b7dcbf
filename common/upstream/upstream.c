/* Puts an upstream together, and watches its exchanges. */
#include "common/upstream/upstream.h"

#include "common/base/clock.h"
#include "common/upstream/locator.h"
#include "common/upstream/transports/doh.h"
#include "common/upstream/transports/stream.h"
#include "common/upstream/transports/udp.h"

#include <stdlib.h>

enum {
    RESENDS_MAX = 3
};

struct call {
    struct exchange inner;
    struct exchange *outer;
    struct upstream *upstream;
    int64_t sent_at_us;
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
    return transport_send(call->upstream->health.transport, &call->inner);
}

static void on_done(struct exchange *inner, const struct outcome *inner_outcome)
{
    struct call *call = CONTAINER_OF(inner, struct call, inner);
    struct upstream *upstream = call->upstream;
    struct outcome outcome = *inner_outcome;
    if (outcome.kind == OUTCOME_LOST) {
        if (call->resends++ < RESENDS_MAX && transmit(call))
            return;
        outcome.kind = OUTCOME_FAILED;
    }
    if (outcome.answer && !endpoint_is_secure(&upstream->endpoint))
        dns_answer_clear_authentic(outcome.answer); /* RFC 4035 section 4.9.3 */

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
        call->question.key.subnet = call->upstream->health.site->subnet;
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
    health_release(&upstream->health);
    transport_free(upstream->health.transport);
    locator_free(upstream->locator);
    dialer_free(upstream->dialer);
    free(upstream);
}

static struct transport *open_transport(struct site *site, struct upstream *upstream)
{
    const struct endpoint *endpoint = &upstream->endpoint;
    if (endpoint->is_relay)
        return site->open_relay(site->relay_context, endpoint, upstream->dialer);
    if (endpoint_is_http(endpoint))
        return doh_new(site, endpoint, upstream->dialer);
    if (endpoint->scheme == SCHEME_UDP)
        return udp_transport_new(site, &endpoint->addresses.items[0]);
    return stream_transport_new(site, upstream->dialer, endpoint_is_secure(endpoint));
}

static bool set_up(struct site *site, struct upstream *upstream, struct error *error)
{
    const struct endpoint *endpoint = &upstream->endpoint;
    for (size_t i = 0; i < endpoint->addresses.count; i++) {
        if (site_is_own_address(site, &endpoint->addresses.items[i]))
            return FAIL(error, "forwarding loop: %s is where this program listens",
                        endpoint->label);
    }
    if (endpoint->scheme != SCHEME_UDP &&
        !(upstream->dialer = site_new_dialer(site, endpoint, error)))
        return false;
    upstream->locator = locator_new(site, &upstream->zone, endpoint, upstream->dialer, error);
    if (!upstream->locator)
        return false;
    upstream->health.transport = open_transport(site, upstream);
    return (upstream->health.transport && health_init(&upstream->health, &upstream->zone)) ||
           FAIL(error, OUT_OF_MEMORY);
}

struct upstream *upstream_new(struct site *site, const struct upstream_settings *settings,
                              struct error *error)
{
    static const struct transport_ops ops = {
        .send = upstream_send, .cancel = upstream_cancel, .free = upstream_free};
    struct upstream *upstream = error_if_null(error, calloc(1, sizeof *upstream));
    if (!upstream)
        return NULL;
    upstream->transport.ops = &ops;
    upstream->endpoint = *settings->endpoint;
    upstream->zone = *settings->zone;
    upstream->role = settings->role;
    upstream->health.site = site;
    upstream->health.endpoint = &upstream->endpoint;
    upstream->health.on_change = settings->on_change;
    upstream->health.context = settings->context;
    list_append(&site->upstreams, &upstream->node);
    if (set_up(site, upstream, error))
        return upstream;
    upstream_free(&upstream->transport);
    return NULL;
}

/* A fallback is to learn nothing of this home, not even that it is there, until it is needed. */
void upstreams_start(struct site *site, bool checks)
{
    LIST_EACH (node, &site->upstreams) {
        struct upstream *upstream = upstream_of_node(node);
        struct transport *transport = upstream->health.transport;
        if (upstream->role == ROLE_FALLBACK)
            continue;
        if (checks)
            health_check(&upstream->health);
        else if (transport->ops->connect)
            transport->ops->connect(transport);
    }
}

bool upstreams_recognise_probe(struct site *site, const struct dns_key *key)
{
    if (key->type != DNS_TYPE_SOA)
        return false;
    LIST_EACH (node, &site->upstreams) {
        if (health_recognises_probe(&upstream_of_node(node)->health, key))
            return true;
    }
    return false;
}
