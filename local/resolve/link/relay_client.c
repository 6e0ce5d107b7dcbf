/* Stacks the parts, and holds what the links to one relay share. */
#include "local/resolve/link/relay_client.h"

#include "local/resolve/link/pacer.h"

#include <stdlib.h>

struct links {
    struct transport_factory factory;
    struct link_settings settings;
    struct relay_info info;
};

static struct transport *open_link(const struct transport_factory *factory,
                                   const struct transport_context *context,
                                   const struct endpoint *endpoint, struct dialer *dialer)
{
    return link_new(&CONTAINER_OF(factory, struct links, factory)->settings, context, endpoint,
                    dialer);
}

static void free_links(const struct transport_factory *factory)
{
    free(CONTAINER_OF(factory, struct links, factory));
}

struct transport *relay_client_new(const struct link_settings *settings,
                                   const struct transport_context *context,
                                   const struct endpoint *endpoint, struct dialer *dialer)
{
    struct links *links = malloc(sizeof *links);
    if (!links)
        return NULL;
    *links = (struct links){{open_link, free_links}, *settings, {0}};
    links->settings.info = &links->info;
    struct transport *inner = transport_by_connections(&links->factory, context, endpoint, dialer);
    return inner ? pacer_new(inner, context->base, &links->info, settings->timeout_ms / 2) : NULL;
}
