/* Builds the stack of transports from the config. */
#include "relay/paths.h"

bool relay_paths_open(struct upstream_stack *stack, const struct service_config *config,
                      struct error *error)
{
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = &config->upstreams,
        .strategy = config->strategy,
        .factory = &direct_transports,
    };
    stack->transport = failover_new(&stack->context, &settings, error);
    return stack->transport != NULL;
}
