/* Lists the upstreams that one stack of transports uses, whichever zone they serve, and holds the
 * settings that they are made with. The upstreams themselves live in the pool (pool.h). */
#pragma once

#include "common/upstream/client_tls.h"
#include "common/upstream/upstream.h"

struct registry {
    struct upstream_pool *pool;
    struct upstream_settings settings;
    const struct proxy *proxy; /* For all but the servers of routes. NULL for none. */
    struct client_tls tls;
    /* Collects the configured addresses while the stack is built, so that a config with too many is
     * refused. When the stack is put in force, the pool takes this cache over, and this field
     * becomes NULL. */
    struct redirects *redirects;
    struct list uses; /* In the order of the config. */
    bool has_loops;   /* The probe of one of its upstreams has come back to this program. */
};

static inline struct upstream *upstream_of_node(struct list *node)
{
    return CONTAINER_OF(node, struct upstream_use, in_registry)->upstream;
}

struct upstream_order {
    const struct endpoint *endpoint;
    const struct dns_name *zone;
    enum role role;
    const struct upstream_factory *factory;
    const char *title; /* May be NULL. */
};

/* Sets `use->upstream` to the pool's upstream for this order, which is made if need be. Fill in
 * `use->on_change` and `use->context` first. `use` must stay in place until registry_remove().
 * False, with `error` set, if the redirect cache is full, or as for upstream_new(). */
bool registry_add(struct registry *registry, const struct upstream_order *order,
                  struct upstream_use *use, struct error *error);

/* Frees the upstream too, if this was its last use. */
void registry_remove(struct upstream_use *use);

/* Starts the upstreams of a stack that has just been put in force: probes them if `checks`, and
 * otherwise only connects to them. Fallbacks are left alone, and so are upstreams that were probed
 * under an earlier config. */
void registry_start(struct registry *registry, bool checks);

/* Has every upstream that is down probed soon. This is for when clients' queries fail even though
 * some upstream is up. */
void registry_hurry(struct registry *registry);

/* Whether a query that came in from `client` is the probe of one of the upstreams. */
bool registry_recognises_probe(struct registry *registry, const struct dns_key *key,
                               const char *client);

/* Whether `client` is the address from which the server of the key's `route` is known to forward
 * questions back to us. */
bool registry_may_have_looped(const struct registry *registry, const struct dns_key *key,
                              const char *client);
