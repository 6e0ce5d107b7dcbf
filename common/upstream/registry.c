/* Acts on all upstreams at once. */
#include "common/upstream/registry.h"

#include "common/upstream/upstream.h"

/* A fallback is not contacted until it is needed, so that it does not even learn our address. */
void registry_start(struct registry *registry, bool checks)
{
    LIST_EACH (node, &registry->upstreams) {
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

bool registry_recognises_probe(struct registry *registry, const struct dns_key *key)
{
    if (key->type != DNS_TYPE_SOA)
        return false;
    LIST_EACH (node, &registry->upstreams) {
        if (health_recognises_probe(&upstream_of_node(node)->health, key))
            return true;
    }
    return false;
}
