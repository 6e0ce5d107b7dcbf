/* Builds the stack of transports from the rules. */
#include "local/paths.h"

#include "local/router/routes/routes.h"

bool paths_open(struct upstream_stack *stack, struct link_context context, struct error *error)
{
    const struct config *config = context.rules->config;
    struct site *site = &stack->site;
    context.site = site;
    site->own_addresses = &config->listen;
    site->subnet = config->client_subnet;
    site->open_relay = link_new;
    site->relay_context = &context;

    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = config->relays.count > 0 ? &config->relays : &config->service.upstreams,
        .fallbacks = &config->fallbacks,
        .strategy = config->service.strategy,
    };
    struct transport *usual = failover_new(site, &settings, error);
    stack->transport = usual ? routes_new(site, context.rules, usual, error) : NULL;
    site->relay_context = NULL;
    return stack->transport != NULL;
}
