/* Sets up a stack's parts, and sums up its health. */
#include "common/service/upstream_stack.h"

#include <stdlib.h>

struct upstream_stack *upstream_stack_new(struct upstream_pool *pool,
                                          const struct service_config *config, struct error *error)
{
    struct upstream_stack *stack = error_if_null(error, calloc(1, sizeof *stack));
    if (!stack)
        return NULL;
    struct registry *registry = &stack->registry;
    registry->pool = pool;
    registry->settings.bootstrap = config->bootstrap;
    registry->settings.timeout_ms = config->timeout_ms;
    registry->tls.ca_file = config->ca_file;
    list_init(&registry->uses);
    if ((registry->redirects = error_if_null(error, redirects_new(&config->redirects))))
        return stack;
    free(stack);
    return NULL;
}

void upstream_stack_free(struct upstream_stack *stack)
{
    if (!stack)
        return;
    transport_free(stack->transport);
    redirects_free(stack->registry.redirects);
    client_tls_release(&stack->registry.tls);
    free(stack);
}

bool upstream_stack_open_direct(struct upstream_stack *stack, const struct service_config *config,
                                struct error *error)
{
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = &config->upstreams,
        .strategy = config->strategy,
        .factory = &direct_transports,
    };
    stack->transport = failover_new(&stack->registry, &settings, error);
    return stack->transport != NULL;
}

struct stack_status upstream_stack_status(const struct upstream_stack *stack)
{
    struct stack_status status = {.state = STACK_DOWN};
    LIST_EACH (node, &stack->registry.uses) {
        struct upstream *upstream = upstream_of_node(node);
        if (upstream->spec.role == ROLE_ROUTE)
            continue;
        if (!status.first)
            status.first = upstream;
        if (!status.in_use && !upstream->health.is_down)
            status.in_use = upstream;
    }
    if (!status.in_use)
        return status;
    const struct health *health = &status.in_use->health;
    if (health_is_in_doubt(health) && !health_is_known(health))
        status.state = STACK_STARTING;
    else
        status.state = status.in_use == status.first ? STACK_WORKING : STACK_DEGRADED;
    return status;
}
