/* Puts an upstream together, and watches its exchanges. */
#include "common/upstream/upstream.h"

#include "common/base/clock.h"
#include "common/base/contract.h"
#include "common/base/text.h"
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
        /* Some servers close the connection after every few answers, so a burst of questions takes
         * many connections. A resend therefore counts against the limit only if the server has
         * answered nothing meanwhile. */
        bool has_progress = upstream->health.answers > call->answers_when_sent;
        if ((has_progress || call->resends++ < RESENDS_MAX) && transmit(call))
            return;
        outcome.kind = OUTCOME_FAILED;
    }
    if (outcome.answer && !endpoint_is_secure(&upstream->spec.endpoint))
        dns_answer_clear_authentic(outcome.answer); /* RFC 4035 section 4.9.3 */

    if (outcome.answer && *upstream->health.loops_as)
        /* The server forwards to us, so this may be our own stale answer that has come back. */
        dns_answer_heed_stale_ede(outcome.answer);
    struct exchange *outer = call->outer;
    health_record(&upstream->health, &outcome, clock_now_us() - call->sent_at_us);
    free(call);
    exchange_finish(outer, &outcome);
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
    CONTRACT(loop_is_ours(upstream_of(transport)->pool->transports.base));
    struct call *call = malloc(sizeof *call);
    if (!call)
        return false;
    *call = (struct call){
        .inner = {.question = &call->question, .done = on_done, .handling = exchange->handling},
        .outer = exchange,
        .upstream = upstream_of(transport),
        .question = *exchange->question,
    };
    if (!call->question.key.subnet.family && call->upstream->spec.role != ROLE_ROUTE)
        call->question.key.subnet = call->upstream->spec.settings.subnet;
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
    if (upstream->pool->is_handing_over)
        list_append(&upstream->parked, &call->node);
    else
        abandon(call);
}

static void drop_parked(struct upstream *upstream)
{
    for (struct list *node; (node = list_shift(&upstream->parked));)
        abandon(CONTAINER_OF(node, struct call, node));
}

void upstreams_begin_handover(struct upstream_pool *pool)
{
    pool->is_handing_over = true;
}

void upstreams_end_handover(struct upstream_pool *pool)
{
    pool->is_handing_over = false;
    LIST_EACH (node, &pool->upstreams)
        drop_parked(CONTAINER_OF(node, struct upstream, in_pool));
}

void upstream_free(struct upstream *upstream)
{
    CONTRACT(list_is_empty(&upstream->uses) && list_is_empty(&upstream->parked));
    list_remove(&upstream->in_pool);
    if (upstream->dialer)
        dialer_on_idle_close(upstream->dialer, NULL, NULL);
    health_release(&upstream->health);
    transport_free(upstream->health.transport);
    locator_free(upstream->locator);
    dialer_free(upstream->dialer);
    SSL_CTX_free(upstream->tls);
    free(upstream->proxy);
    free(upstream);
}

static void on_recovery(struct health *health)
{
    const struct upstream *upstream = CONTAINER_OF(health, struct upstream, health);
    const struct upstream_pool *pool = upstream->pool;
    if (pool->on_recovery)
        pool->on_recovery(pool->context, upstream->spec.role == ROLE_PRIMARY);
}

static void on_news(struct health *health)
{
    const struct upstream_pool *pool = CONTAINER_OF(health, struct upstream, health)->pool;
    if (pool->on_news)
        pool->on_news(pool->news_context);
}

void upstream_tell_users(struct upstream *upstream)
{
    LIST_EACH (node, &upstream->uses) {
        const struct upstream_use *use = CONTAINER_OF(node, struct upstream_use, in_upstream);
        use->on_change(use->context);
    }
}

static void on_change(struct health *health)
{
    upstream_tell_users(CONTAINER_OF(health, struct upstream, health));
}

static void on_idle_close(void *health)
{
    health_note_idle_close(health);
}

static bool set_up(struct upstream *upstream, struct client_tls *tls,
                   const struct upstream_factory *factory, struct error *error)
{
    struct upstream_pool *pool = upstream->pool;
    const struct upstream_spec *spec = &upstream->spec;
    const struct endpoint *endpoint = &spec->endpoint;
    for (size_t i = 0; i < endpoint->addresses.count; i++) {
        if (is_own_address(pool, &endpoint->addresses.items[i]))
            return FAIL(error, "forwarding loop: %s is where this program listens",
                        endpoint->label);
    }
    if (upstream->proxy && endpoint_needs_quic(endpoint))
        return FAIL(error, "%s needs QUIC, which cannot go through --proxy", endpoint->label);
    if (endpoint->scheme != SCHEME_UDP &&
        !(upstream->dialer = client_tls_new_dialer(tls, pool->transports.base, endpoint, error)))
        return false;
    if (endpoint_is_secure(endpoint) && !(upstream->tls = client_tls_hold(tls)))
        return FAIL(error, OUT_OF_MEMORY);
    if (upstream->dialer) {
        dialer_set_interface(upstream->dialer, endpoint->interface);
        dialer_facts(upstream->dialer)->losses = pool->transports.losses;
        proxy_take_dialer(upstream->proxy, endpoint, upstream->dialer);
    }
    if (upstream->dialer && upstream->spec.role == ROLE_PRIMARY)
        dialer_on_idle_close(upstream->dialer, on_idle_close, &upstream->health);
    upstream->locator = locator_new(pool, &spec->settings.bootstrap, &spec->zone,
                                    upstream_first_hop(upstream), upstream->dialer, error);
    if (!upstream->locator)
        return false;
    upstream->health.dialer = upstream->dialer;
    upstream->health.transport = factory->open(factory, &pool->transports, spec, upstream->dialer);
    return (upstream->health.transport && health_init(&upstream->health, &upstream->spec.zone)) ||
           FAIL(error, OUT_OF_MEMORY);
}

struct upstream *upstream_new(struct upstream_pool *pool, const struct upstream_spec *spec,
                              struct client_tls *tls, const struct proxy *proxy,
                              const struct upstream_factory *factory, struct error *error)
{
    static const struct transport_ops ops = {.send = upstream_send, .cancel = upstream_cancel};
    struct upstream *upstream = error_if_null(error, calloc(1, sizeof *upstream));
    if (!upstream)
        return NULL;
    upstream->transport.ops = &ops;
    upstream->pool = pool;
    memcpy(&upstream->spec, spec, sizeof *spec);
    list_init(&upstream->uses);
    list_init(&upstream->parked);
    upstream->health.base = pool->transports.base;
    upstream->health.endpoint = &upstream->spec.endpoint;
    upstream->health.is_for_route = spec->role == ROLE_ROUTE;
    upstream->health.on_recovery = on_recovery;
    upstream->health.on_news = on_news;
    upstream->health.on_change = on_change;
    list_append(&pool->upstreams, &upstream->in_pool);
    if (proxy && (upstream->proxy = error_if_null(error, malloc(sizeof *proxy))))
        *upstream->proxy = *proxy;
    if ((!proxy || upstream->proxy) && set_up(upstream, tls, factory, error))
        return upstream;
    upstream_free(upstream);
    return NULL;
}

const char *upstream_role_name(const struct upstream *upstream)
{
    if (upstream->spec.role == ROLE_PRIMARY)
        return upstream->spec.endpoint.is_relay ? "relay" : "upstream";
    return upstream->spec.role == ROLE_FALLBACK ? "fallback" : "route";
}

struct dns_name_text upstream_zone_text(const struct upstream *upstream)
{
    struct dns_name_text text = dns_name_text(&upstream->spec.zone);
    if (*upstream->spec.title)
        text_copy(text.text, sizeof text.text, upstream->spec.title);
    return text;
}
