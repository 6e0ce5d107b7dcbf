/* Looks up the host names of relays and upstreams. */
#include "common/upstream/locator.h"

#include "common/base/clock.h"
#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/upstream/transports/udp.h"

#include <stdlib.h>
#include <strings.h>

enum {
    SERVERS_MAX = 4,
    FAMILIES = 2,
    LOOKUP_MS = 2 * SECOND_MS,
    PAUSE_MS = SECOND_MS,
};

struct lookup {
    struct exchange exchange;
    struct locator *locator;
    struct transport *transport; /* NULL unless it is under way. */
};

struct locator {
    const struct upstream_context *context;
    const struct endpoint *endpoint;
    struct dialer *dialer;
    struct redirect_server configured;
    struct redirect_server looked_up;
    char configured_name[AUTHORITY_CAPACITY + sizeof(struct address_text)];
    struct question questions[FAMILIES];
    struct transport *servers[SERVERS_MAX];
    struct lookup lookups[SERVERS_MAX * FAMILIES];
    size_t lookups_out;
    struct address_list found;
    struct timer end;
    int64_t ended_at_ms;
    struct error reason;
};

struct address_list locator_addresses(const struct locator *locator)
{
    struct address_list addresses = {.count = 0};
    redirects_get(locator->context->redirects, locator->configured, clock_now_ms(), &addresses);
    if (!locator->endpoint->is_literal)
        redirects_get(locator->context->redirects, locator->looked_up, clock_now_ms(), &addresses);
    return addresses;
}

static void supply(struct locator *locator)
{
    struct address_list addresses = locator_addresses(locator);
    if (locator->dialer && addresses.count > 0)
        dialer_set_addresses(locator->dialer, &addresses);
}

static void keep_found(struct locator *locator)
{
    int64_t now_ms = clock_now_ms();
    if (!redirects_put(locator->context->redirects, locator->looked_up, &locator->found,
                       now_ms + LAST_KNOWN_MS, now_ms, &locator->reason))
        log_error("addresses_not_kept", "host", locator->endpoint->host, "reason",
                  locator->reason.text);
    supply(locator);
}

static void stop_lookups(struct locator *locator)
{
    timer_stop(&locator->end);
    for (size_t i = 0; i < COUNT_OF(locator->lookups); i++) {
        struct lookup *lookup = &locator->lookups[i];
        if (lookup->transport)
            transport_cancel(lookup->transport, &lookup->exchange);
        lookup->transport = NULL;
    }
    for (size_t i = 0; i < SERVERS_MAX; i++) {
        transport_free(locator->servers[i]);
        locator->servers[i] = NULL;
    }
    locator->lookups_out = 0;
}

static void on_end(void *context)
{
    struct locator *locator = context;
    stop_lookups(locator);
    locator->ended_at_ms = clock_now_ms();
    dialer_no_addresses(locator->dialer, locator->reason.text);
}

static void on_lookup_done(struct exchange *exchange, const struct outcome *outcome)
{
    struct lookup *lookup = CONTAINER_OF(exchange, struct lookup, exchange);
    struct locator *locator = lookup->locator;
    lookup->transport = NULL;
    if (--locator->lookups_out == 0)
        timer_fire_soon(&locator->end);
    size_t before = locator->found.count;
    if (outcome->answer)
        dns_answer_addresses(outcome->answer, locator->endpoint->port, &locator->found);
    if (locator->found.count > before)
        keep_found(locator);
}

static void ask(struct locator *locator, const struct address_list *servers)
{
    for (size_t i = 0, used = 0; i < servers->count && used < SERVERS_MAX; i++) {
        if (is_own_address(locator->context->settings, &servers->items[i]))
            continue;
        struct transport *server =
            udp_transport_new(&locator->context->transports, &servers->items[i]);
        for (size_t family = 0; server && family < FAMILIES; family++) {
            struct lookup *lookup = &locator->lookups[used * FAMILIES + family];
            lookup->locator = locator;
            lookup->exchange =
                (struct exchange){.question = &locator->questions[family], .done = on_lookup_done};
            lookup->transport = transport_send(server, &lookup->exchange) ? server : NULL;
            locator->lookups_out += lookup->transport != NULL;
        }
        locator->servers[used++] = server;
    }
}

static bool read_hosts_line(void *context, const struct line *line, struct error *error)
{
    struct locator *locator = context;
    char *rest = line->text;
    const char *first = text_next_word(&rest);
    for (const char *name; (name = text_next_word(&rest));) {
        struct address address;
        if (strcasecmp(name, locator->endpoint->host) == 0 &&
            address_parse(first, locator->endpoint->port, &address, error))
            address_list_add(&locator->found, &address);
    }
    return true;
}

static bool read_resolver_line(void *context, const struct line *line, struct error *error)
{
    char *rest = line->text;
    const char *keyword = text_next_word(&rest);
    const char *value = text_next_word(&rest);
    struct address address;
    if (value && strcmp(keyword, "nameserver") == 0 &&
        address_parse(value, DNS_PORT, &address, error))
        address_list_add(context, &address);
    return true;
}

/* Either file may be missing, which is no error: it is treated as empty. */
static void ask_the_system(struct locator *locator)
{
    struct error ignored;
    lines_read("/etc/hosts", read_hosts_line, locator, &ignored);
    if (locator->found.count > 0) {
        keep_found(locator);
        return;
    }
    struct address_list servers = {.count = 0};
    lines_read("/etc/resolv.conf", read_resolver_line, &servers, &ignored);
    ask(locator, &servers);
}

static void locate(void *context)
{
    struct locator *locator = context;
    const struct endpoint *endpoint = locator->endpoint;
    bool has_bootstrap = locator->context->settings->bootstrap->count > 0;
    if (endpoint->is_literal || (endpoint->addresses.count > 0 && !has_bootstrap) ||
        timer_is_running(&locator->end))
        return;
    if (clock_now_ms() < locator->ended_at_ms + PAUSE_MS) {
        dialer_no_addresses(locator->dialer, locator->reason.text);
        return;
    }
    error_format(&locator->reason, "no address found for %s; %s, or add #address=IP to the URL",
                 endpoint->host, has_bootstrap ? "check --bootstrap" : "set --bootstrap");
    locator->found.count = 0;
    if (has_bootstrap)
        ask(locator, locator->context->settings->bootstrap);
    else
        ask_the_system(locator);
    timer_start(&locator->end, locator->lookups_out > 0 ? LOOKUP_MS : 0);
}

static bool set_up(struct locator *locator, const struct dns_name *zone, struct error *error)
{
    const struct endpoint *endpoint = locator->endpoint;
    /* Two URLs may name one host, and give it different addresses. */
    text_format(locator->configured_name, sizeof locator->configured_name, "%s#%s",
                endpoint->authority, address_text(&endpoint->addresses.items[0]).text);
    locator->configured =
        (struct redirect_server){zone, locator->configured_name, REDIRECT_CONFIGURED};
    locator->looked_up = (struct redirect_server){zone, endpoint->authority, REDIRECT_LOOKED_UP};
    for (size_t i = 0; i < FAMILIES && !endpoint->is_literal; i++) {
        struct dns_key *key = &locator->questions[i].key;
        key->type = i == 0 ? DNS_TYPE_AAAA : DNS_TYPE_A;
        key->class = DNS_CLASS_IN;
        if (!dns_name_parse(endpoint->host, &key->name, error))
            return false;
    }
    return redirects_put(locator->context->redirects, locator->configured, &endpoint->addresses,
                         NEVER, clock_now_ms(), error);
}

struct locator *locator_new(const struct upstream_context *context, const struct dns_name *zone,
                            const struct endpoint *endpoint, struct dialer *dialer,
                            struct error *error)
{
    struct locator *locator = error_if_null(error, calloc(1, sizeof *locator));
    if (!locator)
        return NULL;
    locator->context = context;
    locator->endpoint = endpoint;
    locator->dialer = dialer;
    timer_init(&locator->end, context->transports.base, on_end, locator);
    if (!set_up(locator, zone, error)) {
        free(locator);
        return NULL;
    }
    if (dialer)
        dialer_on_lost(dialer, locate, locator);
    supply(locator);
    return locator;
}

void locator_free(struct locator *locator)
{
    if (locator)
        stop_lookups(locator);
    free(locator);
}
