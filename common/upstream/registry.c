/* Acts on all upstreams at once. */
#include "common/upstream/registry.h"

#include "common/upstream/upstream.h"

/* A fallback is not contacted until it is needed, so that it does not even learn our address. */
void registry_start(struct registry *registry, bool checks)
{
    LIST_EACH (node, &registry->upstreams) {
        struct upstream *upstream = upstream_of_node(node);
        struct transport *transport = upstream->health.transport;
        if (upstream->role == ROLE_FALLBACK || (upstream->is_kept && upstream->health.is_checked))
            continue;
        if (checks)
            health_check(&upstream->health);
        else
            transport_connect(transport);
    }
}

void registry_hurry(struct registry *registry)
{
    LIST_EACH (node, &registry->upstreams)
        health_hurry(&upstream_of_node(node)->health);
}

bool registry_recognises_probe(struct registry *registry, const struct dns_key *key,
                               const char *client)
{
    if (key->type != DNS_TYPE_SOA)
        return false;
    LIST_EACH (node, &registry->upstreams) {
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
    LIST_EACH (node, &registry->upstreams) {
        const struct upstream *upstream = upstream_of_node(node);
        if (upstream->role == ROLE_ROUTE && *client &&
            strcmp(upstream->health.loops_as, client) == 0 &&
            dns_name_is_under(&key->name, &upstream->zone))
            return true;
    }
    return false;
}
