/* Defines an "upstream": one relay or resolver, with its transport, its addresses and its
 * health. */
#pragma once

#include "common/upstream/client_tls.h"
#include "common/upstream/health.h"
#include "common/upstream/pool.h"
#include "common/upstream/proxy.h"
#include "common/upstream/transports/factory.h"

struct upstream {
    /* Sends lost exchanges again, and clears AD unless the server is authenticated by TLS. This
     * transport has no `free`: registry_remove() frees the upstream after its last use. */
    struct transport transport;
    struct upstream_pool *pool;
    struct list in_pool;
    struct list uses; /* Of struct upstream_use: one, or two during a reload. */
    struct upstream_spec spec;
    struct health health;
    struct dialer *dialer;
    struct locator *locator;
    struct proxy *proxy; /* Its own copy, or NULL. */
    SSL_CTX *tls;        /* A reference to the dialer's TLS context, or NULL. */
    struct list parked;  /* Calls that were cancelled during a handover, and are still under way. */
};

/* A failover's hold on an upstream. See registry_add(). */
struct upstream_use {
    void (*on_change)(void *context); /* A probe has ended, or the upstream went down or up. */
    void *context;
    struct upstream *upstream;
    const struct registry *registry;
    struct list in_registry;
    struct list in_upstream;
};

/* Makes an upstream in the pool, with copies of `spec` and of `proxy`, which may be NULL. Only
 * `pool` need outlive it. NULL, with `error` set, if the endpoint is this program itself, TLS
 * cannot be set up, or memory is short. */
struct upstream *upstream_new(struct upstream_pool *pool, const struct upstream_spec *spec,
                              struct client_tls *tls, const struct proxy *proxy,
                              const struct upstream_factory *factory, struct error *error);
void upstream_free(struct upstream *upstream);

/* The machine that it connects to, whose host is looked up here: its proxy, or else the server. */
static inline const struct endpoint *upstream_first_hop(const struct upstream *upstream)
{
    return upstream->proxy ? &upstream->proxy->server : &upstream->spec.endpoint;
}

/* Calls `on_change` for each of its uses. */
void upstream_tell_users(struct upstream *upstream);

/* "relay", "upstream", "fallback" or "route". */
const char *upstream_role_name(const struct upstream *upstream);

/* What it serves, for people: a zone, or the list or prefix of its route. */
struct dns_name_text upstream_zone_text(const struct upstream *upstream);

/* These two calls enclose a "handover", in which a reload moves each flight to the new stack by
 * cancelling it and sending it again. Between the calls an upstream does not really cancel an
 * exchange, but "parks" it. If the new stack then sends that upstream the same question, the parked
 * exchange goes on. So a question that is under way is not sent twice, and the reload does not
 * delay its answer. The second call cancels the exchanges that are still parked. */
void upstreams_begin_handover(struct upstream_pool *pool);
void upstreams_end_handover(struct upstream_pool *pool);

/* How long an exchange that was sent to an upstream has been under way. This includes the time
 * before a handover. */
int64_t upstream_waited_ms(const struct exchange *exchange);
