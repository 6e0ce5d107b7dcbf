/* Prints the notes of `check`. */
#include "local/commands/check_notes.h"

#include "common/base/loop/sockets.h"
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

void note_config(const struct config *config)
{
    for (size_t i = 0; !config->listens_by_default && i < config->listen.plain.count; i++)
        note_if_missing("listen", &config->listen.plain.items[i]);
    for (size_t i = 0; i < config->listen.encrypted.count; i++)
        note_if_missing("listen", &config->listen.encrypted.items[i].address);
    note_if_missing("admin", &config->service.admin);
    if (!config->client_subnet.family)
        return;
    note_ignored_subnet(&config->service.upstreams);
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
