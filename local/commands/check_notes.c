/* Prints the notes of `check`. */
#include "local/commands/check_notes.h"

#include "common/base/loop/sockets.h"
#include "common/commands/path_check.h"
#include "common/upstream/locator.h"

#include <stdio.h>

static const struct {
    const char *preset;
    const char *host;
} ignore_subnets[] = {
    {"quad9", "dns.quad9.net"},
    {"cloudflare", "cloudflare-dns.com"},
};

static void note_if_missing(const char *option, const struct address *address)
{
    if (address->any.sa_family && !address_is_of_this_machine(address))
        printf("Note: this machine lacks the %s address %s. It is served once it appears.\n",
               option, address_text(address).text);
}

static void note_ignored_subnet(const struct endpoint_list *endpoints)
{
    for (size_t i = 0; i < endpoints->count; i++) {
        for (size_t j = 0; j < COUNT_OF(ignore_subnets); j++) {
            if (strcmp(endpoints->items[i].host, ignore_subnets[j].host) == 0)
                printf("Note: %s ignores ECS, so client-subnet has no effect there.\n",
                       ignore_subnets[j].preset);
        }
    }
}

static void note_names_for_proxy(const struct endpoint_list *endpoints)
{
    for (size_t i = 0; i < endpoints->count; i++) {
        if (endpoints->items[i].addresses.count == 0)
            printf("Note: the proxy looks up %s. If it asks dnsferry for that, the name cannot "
                   "resolve; add #address=IP to the URL.\n",
                   endpoints->items[i].host);
    }
}

void note_config(const struct config *config)
{
    for (size_t i = 0; !config->listens_by_default && i < config->listen.plain.count; i++)
        note_if_missing("listen", &config->listen.plain.items[i]);
    for (size_t i = 0; i < config->listen.encrypted.count; i++)
        note_if_missing("listen", &config->listen.encrypted.items[i].address);
    note_if_missing("admin", &config->service.admin);
    if (proxy_is_set(&config->proxy)) {
        note_names_for_proxy(&config->relays);
        note_names_for_proxy(&config->service.upstreams);
    }
    if (config->client_subnet.is_auto && proxy_is_set(&config->proxy))
        printf(
            "Note: client-subnet = auto gives the subnet of the proxy's exit, not the home's.\n");
    if (!config->client_subnet.fixed.family && !config->client_subnet.is_auto)
        return;
    note_ignored_subnet(&config->service.upstreams);
    if (!config->client_subnet.is_auto)
        note_ignored_subnet(&config->fallbacks);
    if (config->relays.count > 0)
        printf("Note: client-subnet has no effect if the relay asks quad9 or cloudflare, which "
               "ignore ECS.\n");
}

void note_local_lookup(const struct endpoint *endpoint, const struct address_list *servers)
{
    for (size_t i = 0; i < servers->count; i++) {
        if (!address_is_of_this_machine(&servers->items[i]))
            return;
    }
    if (servers->count > 0)
        printf("Note: %s is looked up at %s, on this machine. If that forwards to dnsferry, the "
               "name cannot resolve; %s.\n",
               endpoint->host, address_text(&servers->items[0]).text, LOOKUP_LOOP_ADVICE);
}

void note_own_subnet(const char *subnet)
{
    if (*subnet)
        step_report("subnet", true, -1, subnet, NULL);
    else
        printf("Note: this relay sends no subnet. It sees a private address, stands behind a "
               "proxy that is not its trusted-proxy, or is too old for client-subnet = auto.\n");
}
