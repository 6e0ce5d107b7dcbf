/* Builds the stack of transports from the rules. */
#include "local/resolve/stack.h"

#include "local/resolve/link/relay_client.h"
#include "local/resolve/routes/routes.h"

struct link_factory {
    struct upstream_factory factory;
    struct batch_tally *tally;
    struct push_handler *pushes;
};

static struct transport *open_transport(const struct upstream_factory *factory,
                                        const struct transport_context *context,
                                        const struct upstream_spec *spec, struct dialer *dialer)
{
    if (!spec->endpoint.is_relay)
        return direct_transports.open(&direct_transports, context, spec, dialer);
    const struct link_factory *links = CONTAINER_OF(factory, struct link_factory, factory);
    struct link_settings settings = {
        .config = spec->settings.link,
        .subnet = spec->settings.subnet,
        .timeout_ms = spec->settings.timeout_ms,
        .tally = links->tally,
        .pushes = links->pushes,
    };
    return relay_client_new(&settings, context, &spec->endpoint, dialer);
}

bool stack_open(struct upstream_stack *stack, const struct rules *rules, struct batch_tally *tally,
                struct push_handler *pushes, struct error *error)
{
    const struct config *config = rules->config;
    struct registry *registry = &stack->registry;
    registry->pool->serves_plain_dns = true;
    registry->pool->own_addresses = config->listen.plain; /* Only a restart changes them. */
    registry->settings.subnet = config->client_subnet;
    registry->settings.link = config->link;
    struct link_factory links = {{open_transport}, tally, pushes};
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = config->relays.count > 0 ? &config->relays : &config->service.upstreams,
        .fallbacks = &config->fallbacks,
        .strategy = config->service.strategy,
        .factory = &links.factory,
    };
    struct transport *usual = failover_new(registry, &settings, error);
    stack->transport = usual ? routes_new(registry, rules, usual, error) : NULL;
    return stack->transport != NULL;
}
