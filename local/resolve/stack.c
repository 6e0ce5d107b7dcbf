/* Builds the stack of transports from the rules. */
#include "local/resolve/stack.h"

#include "local/resolve/link/relay_client.h"
#include "local/resolve/routes/routes.h"

struct link_factory {
    struct transport_factory factory;
    struct link_settings settings;
};

static struct transport *open_transport(const struct transport_factory *factory,
                                        const struct transport_context *context,
                                        const struct endpoint *endpoint, struct dialer *dialer)
{
    if (!endpoint->is_relay)
        return direct_transports.open(&direct_transports, context, endpoint, dialer);
    return relay_client_new(&CONTAINER_OF(factory, struct link_factory, factory)->settings, context,
                            endpoint, dialer);
}

bool paths_open(struct upstream_stack *stack, const struct rules *rules, struct batch_tally *tally,
                struct push_handler *pushes, struct error *error)
{
    const struct config *config = rules->config;
    stack->settings.own_addresses = &config->listen.plain;
    stack->settings.subnet = config->client_subnet;
    struct link_factory links = {
        {.open = open_transport},
        {config->link, config->client_subnet, config->service.timeout_ms, NULL, tally, pushes},
    };
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = config->relays.count > 0 ? &config->relays : &config->service.upstreams,
        .fallbacks = &config->fallbacks,
        .strategy = config->service.strategy,
        .factory = &links.factory,
    };
    struct transport *usual = failover_new(&stack->context, &settings, error);
    stack->transport = usual ? routes_new(&stack->context, rules, usual, error) : NULL;
    return stack->transport != NULL;
}

#define IS_SAME(member) (memcmp(&one->member, &other->member, sizeof one->member) == 0)

/* NOLINTBEGIN(*-memory-comparison,cert-*): a config starts as zeros */
bool paths_are_alike(const struct config *one, const struct config *other)
{
    return IS_SAME(link) && IS_SAME(client_subnet) && IS_SAME(service.timeout_ms) &&
           IS_SAME(service.bootstrap);
}
/* NOLINTEND(*-memory-comparison,cert-*) */
