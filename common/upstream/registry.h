/* The upstreams of one stack, whichever zone they serve, and the settings that they are made with.
 */
#pragma once

#include "common/upstream/client_tls.h"
#include "common/upstream/upstream.h"

struct registry {
    struct upstream_pool *pool;
    struct upstream_settings settings;
    struct client_tls tls;
    /* Collects the configured addresses while the stack is built, so that a config with too many is
     * refused. It becomes the pool's when the stack is put in force, and is then NULL. */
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
};

/* Sets `use->upstream` to the pool's upstream for this order, which is made if need be. Fill in
 * `on_change` and `context` first. `use` must stay in place until registry_remove(). False, with
 * `error` set, if the redirect cache is full, or as for upstream_new(). */
bool registry_add(struct registry *registry, const struct upstream_order *order,
                  struct upstream_use *use, struct error *error);

/* Frees the upstream too, if this was its last use. */
void registry_remove(struct upstream_use *use);

/* For a stack that has been put in force. Connects to every upstream but the fallbacks, or if
 * `checks` probes them. It leaves alone those that have been probed under an earlier config. */
void registry_start(struct registry *registry, bool checks);

/* Has every upstream that is down probed soon, since those that are up do not serve the clients. */
void registry_hurry(struct registry *registry);

/* Whether a query that came in from `client` is the probe of one of the upstreams. */
bool registry_recognises_probe(struct registry *registry, const struct dns_key *key,
                               const char *client);

/* Whether a routed server for the key is known to send questions back to us as this client. */
bool registry_may_have_looped(const struct registry *registry, const struct dns_key *key,
                              const char *client);
