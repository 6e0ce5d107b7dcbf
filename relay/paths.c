/* Builds the stack of transports from the config. */
#include "relay/paths.h"

struct upstream_stack *relay_paths_open(struct event_base *base,
                                        const struct service_config *config, struct error *error)
{
    struct upstream_stack *stack = upstream_stack_new(base, config, error);
    if (!stack)
        return NULL;
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = &config->upstreams,
        .strategy = config->strategy,
        .factory = &direct_transports,
    };
    if ((stack->transport = failover_new(&stack->context, &settings, error)))
        return stack;
    upstream_stack_free(stack);
    return NULL;
}
