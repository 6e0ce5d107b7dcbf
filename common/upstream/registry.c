/* Takes a stack's upstreams from the pool, and acts on all of them at once. */
#include "common/upstream/registry.h"

#include "common/base/contract.h"
#include "common/base/text.h"
#include "common/upstream/locator.h"

#include <zlib.h>

static void describe(const struct registry *registry, const struct upstream_order *order,
                     struct upstream_spec *spec)
{
    memset(spec, 0, sizeof *spec);
    spec->zone.size = order->zone->size;
    memcpy(spec->zone.wire, order->zone->wire, order->zone->size);
    text_copy(spec->title, sizeof spec->title, order->title ? order->title : "");
    spec->role = order->role;
    if (endpoint_is_secure(order->endpoint) && !endpoint_has_pin(order->endpoint))
        spec->roots = registry->tls.context;
    memcpy(&spec->endpoint, order->endpoint, sizeof spec->endpoint);
    const struct proxy *proxy = order->role == ROLE_ROUTE ? NULL : registry->proxy;
    if (proxy)
        spec->proxy_mark = (uint32_t)crc32(0, (const uint8_t *)proxy, sizeof *proxy) | 1;
    if (proxy && spec->endpoint.scheme == SCHEME_UDP) /* Nothing may go round the proxy. */
        spec->endpoint.scheme = SCHEME_TCP;
    if (proxy && endpoint_may_switch(&spec->endpoint))
        spec->endpoint.http_version = 2;
    memcpy(&spec->settings, &registry->settings, sizeof spec->settings);
}

/* Finds a running upstream with this spec. A server that a config names twice gets two upstreams,
 * so an upstream that this registry already uses does not count. */
static struct upstream *find_in_pool(const struct registry *registry,
                                     const struct upstream_spec *spec)
{
    LIST_EACH (node, &registry->pool->upstreams) {
        struct upstream *upstream = CONTAINER_OF(node, struct upstream, in_pool);
        const struct upstream_use *newest =
            CONTAINER_OF(upstream->uses.previous, struct upstream_use, in_upstream);
        /* NOLINTNEXTLINE(*-memory-comparison,cert-*): a spec starts as zeros */
        if (newest->registry != registry && memcmp(&upstream->spec, spec, sizeof *spec) == 0)
            return upstream;
    }
    return NULL;
}

/* An upstream that has forwarded our probe back to us is not kept but made anew, since the reload
 * may be meant to end that loop. Only its counters and averages are carried over. */
static struct upstream *find_or_make(struct registry *registry, const struct upstream_order *order,
                                     struct error *error)
{
    struct upstream_spec spec;
    describe(registry, order, &spec);
    struct upstream *running = find_in_pool(registry, &spec);
    if (running && !*running->health.loops_as)
        return running;
    struct upstream *upstream =
        upstream_new(registry->pool, &spec, &registry->tls,
                     spec.proxy_mark ? registry->proxy : NULL, order->factory, error);
    if (upstream && running)
        health_inherit_counts(&upstream->health, &running->health);
    return upstream;
}

bool registry_add(struct registry *registry, const struct upstream_order *order,
                  struct upstream_use *use, struct error *error)
{
    CONTRACT(loop_is_ours(registry->pool->transports.base));
    if (!client_tls_prepare(&registry->tls, order->endpoint, error) ||
        !locator_enter_configured(registry->redirects, order->zone, order->endpoint, error) ||
        !(use->upstream = find_or_make(registry, order, error)))
        return false;
    use->registry = registry;
    list_append(&registry->uses, &use->in_registry);
    list_append(&use->upstream->uses, &use->in_upstream);
    return true;
}

void registry_remove(struct upstream_use *use)
{
    list_remove(&use->in_registry);
    list_remove(&use->in_upstream);
    if (list_is_empty(&use->upstream->uses))
        upstream_free(use->upstream);
}

/* A fallback is not contacted until it is needed, so that it does not even learn our address. */
void registry_start(struct registry *registry, bool checks)
{
    LIST_EACH (node, &registry->uses) {
        struct upstream *upstream = upstream_of_node(node);
        struct transport *transport = upstream->health.transport;
        if (upstream->health.is_checked)
            upstream_tell_users(upstream); /* The new stack has not yet heard of its health. */
        if (upstream->spec.role == ROLE_FALLBACK || upstream->health.is_checked)
            continue;
        if (checks)
            health_check(&upstream->health);
        else
            transport_connect(transport);
    }
}

void registry_hurry(struct registry *registry)
{
    LIST_EACH (node, &registry->uses)
        health_hurry(&upstream_of_node(node)->health);
}

bool registry_recognises_probe(struct registry *registry, const struct dns_key *key,
                               const char *client)
{
    if (key->type != DNS_TYPE_SOA)
        return false;
    LIST_EACH (node, &registry->uses) {
        if (health_recognises_probe(&upstream_of_node(node)->health, key, client)) {
            registry->has_loops = true;
            return true;
        }
    }
    return false;
}

bool registry_may_have_looped(const struct registry *registry, const struct dns_key *key,
                              const char *client)
{
    LIST_EACH (node, &registry->uses) {
        const struct upstream *upstream = upstream_of_node(node);
        if (upstream->spec.role == ROLE_ROUTE && *client &&
            strcmp(upstream->health.loops_as, client) == 0 &&
            dns_name_is_under(&key->name, &upstream->spec.zone))
            return true;
    }
    return false;
}
