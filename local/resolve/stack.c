/* Builds the stack of transports from the rules. */
#include "local/resolve/stack.h"

#include "local/resolve/link/relay_client.h"
#include "local/resolve/relay_book.h"
#include "local/resolve/routes/routes.h"

#include <stdlib.h>

struct link_factory {
    struct upstream_factory factory;
    struct link_hooks hooks;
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
        .hooks = links->hooks,
    };
    return relay_client_new(&settings, context, &spec->endpoint, dialer);
}

/* It takes `choice` over, and fails if that is NULL. */
static struct transport *open_usual(struct registry *registry, const struct config *config,
                                    struct link_hooks hooks, struct relay_choice *choice,
                                    struct error *error)
{
    if (!error_if_null(error, choice))
        return NULL;
    struct link_factory links = {{open_transport}, hooks};
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = config->relays.count > 0 ? &choice->relays : &config->service.upstreams,
        .fallbacks = &choice->fallbacks,
        .strategy = config->service.strategy,
        .factory = &links.factory,
    };
    struct transport *usual = failover_new(registry, &settings, error);
    free(choice);
    return usual;
}

bool stack_open(struct upstream_stack *stack, const struct rules *rules, struct link_hooks hooks,
                const json_t *relay_book, struct error *error)
{
    const struct config *config = rules->config;
    struct registry *registry = &stack->registry;
    registry->pool->serves_plain_dns = true;
    registry->pool->own_addresses = config->listen.plain; /* Only a restart changes them. */
    registry->settings.subnet = config->client_subnet.fixed;
    registry->settings.link = config->link;
    registry->settings.link.wants_own_subnet = config->client_subnet.is_auto;
    registry->proxy = proxy_is_set(&config->proxy) ? &config->proxy : NULL;
    struct transport *usual =
        open_usual(registry, config, hooks, relay_book_consult(relay_book, config), error);
    /* A URL that a relay has announced must not make a good config fail. */
    if (!usual && json_object_size(relay_book) > 0) {
        struct error cause = *error;
        usual = open_usual(registry, config, hooks, relay_book_consult_for_pins(relay_book, config),
                           error);
        if (usual)
            log_warn("announced_url_not_used", "reason", cause.text);
    }
    stack->transport = usual ? routes_new(registry, rules, usual, error) : NULL;
    return stack->transport != NULL;
}
