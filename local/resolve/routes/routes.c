/* Picks each question's transport. */
#include "local/resolve/routes/routes.h"

#include "common/base/text.h"
#include "local/config/zone_options.h"
#include "local/resolve/routes/walker.h"

#include <stdlib.h>

struct routes {
    struct transport transport;
    const struct rules *rules;
    struct transport *usual;
    size_t count;
    struct transport *routed[]; /* For each destination. */
};

static struct routes *routes_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct routes, transport);
}

static struct transport *choose(struct transport *transport, const struct dns_key *key)
{
    struct routes *routes = routes_of(transport);
    const struct route *route = route_table_find(&routes->rules->routes, key, NULL);
    return route ? routes->routed[route->destination] : routes->usual;
}

static bool routes_send(struct transport *transport, struct exchange *exchange)
{
    return transport_send(choose(transport, &exchange->question->key), exchange);
}

static void routes_cancel(struct transport *transport, struct exchange *exchange)
{
    transport_cancel(choose(transport, &exchange->question->key), exchange);
}

static struct outlook routes_outlook(struct transport *transport, const struct dns_key *key)
{
    return transport_outlook(choose(transport, key), key);
}

static void routes_free(struct transport *transport)
{
    struct routes *routes = routes_of(transport);
    for (size_t i = 0; i < routes->count; i++)
        transport_free(routes->routed[i]);
    transport_free(routes->usual);
    free(routes);
}

static bool add_destination(struct routes *routes, struct registry *registry, const char *text,
                            struct error *error)
{
    struct route_scope scope;
    struct endpoint_list servers;
    if (!route_parse(text, &scope, &servers, error))
        return false;
    /* A list's zones come and go, so its servers are probed for the root. */
    struct dns_name zone = scope.count > 0 ? route_scope_zone(&scope, 0) : dns_root;
    char title[ROUTE_TITLE_CAPACITY] = "";
    if (scope.zone.size == 0)
        text_copy_part(title, sizeof title, text, strcspn(text, "= \t"));
    struct failover_settings settings = {
        .zone = &zone,
        .title = title,
        .role = ROLE_ROUTE,
        .primaries = &servers,
        .strategy = routes->rules->config->service.strategy,
        .factory = &direct_transports,
    };
    struct transport *first = failover_new(registry, &settings, error);
    struct transport *routed =
        first ? walker_new(registry->pool, &routes->rules->routes, first, &routes->transport)
              : NULL;
    if (first && error_if_null(error, routed))
        routes->routed[routes->count++] = routed;
    return routed != NULL;
}

struct transport *routes_new(struct registry *registry, const struct rules *rules,
                             struct transport *usual, struct error *error)
{
    static const struct transport_ops ops = {.send = routes_send,
                                             .cancel = routes_cancel,
                                             .free = routes_free,
                                             .outlook = routes_outlook};
    const struct route_table *table = &rules->routes;
    if (table->destination_count == 0)
        return usual;
    struct routes *routes =
        malloc(sizeof *routes + table->destination_count * sizeof(struct transport *));
    if (!error_if_null(error, routes)) {
        transport_free(usual);
        return NULL;
    }
    *routes = (struct routes){{&ops}, rules, usual, 0};
    for (size_t i = 0; i < table->destination_count; i++) {
        if (!add_destination(routes, registry, table->destinations[i], error)) {
            routes_free(&routes->transport);
            return NULL;
        }
    }
    return &routes->transport;
}
