/* Looks up the host names of relays and upstreams. */
#include "common/upstream/locator.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/upstream/system_files.h"
#include "common/upstream/transports/udp.h"

#include <stdlib.h>

enum {
    SERVERS_MAX = 4,
    FAMILIES = 2,
    TRACER = FAMILIES, /* The tracer's index in `questions`, after AAAA and A. */
    QUESTIONS,
    LOOKUP_MS = 2 * SECOND_MS,
    PAUSE_MS = SECOND_MS,
};

struct lookup {
    struct exchange exchange;
    struct locator *locator;
    struct transport *transport; /* NULL unless it is under way. */
};

struct locator {
    const struct upstream_pool *pool;
    const struct address_list *bootstrap;
    const struct endpoint *endpoint;
    struct dialer *dialer;
    struct redirect_server looked_up;
    struct question questions[QUESTIONS];
    struct transport *servers[SERVERS_MAX];
    struct lookup lookups[SERVERS_MAX * QUESTIONS];
    size_t lookups_out;
    struct address_list found;
    struct address_list proven; /* The latest IPv4 and IPv6 addresses to pass TLS. */
    struct host_memory in_hosts_file;
    bool has_failed; /* The last look-up found nothing, so the next one has a tracer. */
    bool has_tracer;
    bool is_looping;
    struct timer end;
    int64_t ended_at_ms;
    struct error reason;
};

struct address_list locator_recall(const struct upstream_pool *pool, const struct dns_name *zone,
                                   const struct endpoint *endpoint)
{
    struct address_list addresses = endpoint->addresses;
    if (!endpoint->is_literal)
        redirects_get(pool->redirects,
                      (struct redirect_server){zone, endpoint->authority, REDIRECT_LOOKED_UP},
                      clock_now_ms(), &addresses);
    return addresses;
}

struct address_list locator_addresses(const struct locator *locator)
{
    return locator_recall(locator->pool, locator->looked_up.zone, locator->endpoint);
}

static void supply(struct locator *locator)
{
    struct address_list addresses = locator_addresses(locator);
    if (locator->dialer && addresses.count > 0)
        dialer_set_addresses(locator->dialer, &addresses);
}

/* Stores what the look-up found. An internet provider may forge the look-up, so the new addresses
 * are added to the proven ones and do not replace them. The proven addresses are stored first,
 * which is how recall() knows them after a restart. */
static void keep_found(struct locator *locator)
{
    int64_t now_ms = clock_now_ms();
    struct address_list kept = locator->proven;
    for (size_t i = 0; i < locator->found.count; i++)
        address_list_add(&kept, &locator->found.items[i]);
    if (!redirects_put(locator->pool->redirects, locator->looked_up, &kept, now_ms + LAST_KNOWN_MS,
                       now_ms, &locator->reason))
        log_error("addresses_not_kept", "host", locator->endpoint->host, "reason",
                  locator->reason.text);
    supply(locator);
}

static void add_first_of_family(struct address_list *list, const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i].any.sa_family == address->any.sa_family)
            return;
    }
    address_list_add(list, address);
}

/* Notes an address at which the server has proven itself by TLS. If the latest look-up found that
 * address, the look-up was honest, so earlier addresses that it did not find are dropped. */
static void on_proven(void *context, const struct address *address)
{
    struct locator *locator = context;
    if (address_list_has(&locator->endpoint->addresses, address) ||
        address_list_has(&locator->proven, address))
        return;
    bool is_of_latest = address_list_has(&locator->found, address);
    struct address_list earlier = locator->proven;
    locator->proven = (struct address_list){1, {*address}};
    for (size_t i = 0; i < earlier.count; i++) {
        if (!is_of_latest || address_list_has(&locator->found, &earlier.items[i]))
            add_first_of_family(&locator->proven, &earlier.items[i]);
    }
    if (is_of_latest)
        keep_found(locator);
}

/* Takes the addresses that a snapshot, or an earlier upstream with the same host, has left in the
 * redirect cache. */
static void recall(struct locator *locator)
{
    redirects_get(locator->pool->redirects, locator->looked_up, clock_now_ms(), &locator->found);
    for (size_t i = 0; i < locator->found.count && endpoint_is_secure(locator->endpoint); i++)
        add_first_of_family(&locator->proven, &locator->found.items[i]);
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

static void judge_failure(struct locator *locator)
{
    bool was_looping = locator->is_looping;
    locator->has_failed = locator->found.count == 0;
    locator->is_looping =
        locator->has_failed && locator->has_tracer &&
        tracers_have_seen(&locator->pool->tracers, &locator->questions[TRACER].key);
    if (!locator->is_looping)
        return;
    error_format(&locator->reason, "the look-up of %s comes back to this program; %s",
                 locator->endpoint->host, LOOKUP_LOOP_ADVICE);
    if (!was_looping)
        log_error("lookup_loops", "host", locator->endpoint->host, "reason", locator->reason.text);
}

static void on_end(void *context)
{
    struct locator *locator = context;
    stop_lookups(locator);
    judge_failure(locator);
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
    if (outcome->answer && exchange->question != &locator->questions[TRACER])
        dns_answer_addresses(outcome->answer, locator->endpoint->port, &locator->found);
    if (locator->found.count > before)
        keep_found(locator);
}

static struct address_list name_servers(const struct upstream_pool *pool,
                                        const struct address_list *bootstrap)
{
    struct address_list all =
        bootstrap->count > 0 ? *bootstrap : system_name_servers(SYSTEM_RESOLVERS_PATH);
    struct address_list others = {.count = 0};
    for (size_t i = 0; i < all.count && others.count < SERVERS_MAX; i++) {
        if (!is_own_address(pool, &all.items[i]))
            address_list_add(&others, &all.items[i]);
    }
    return others;
}

static struct address_list from_hosts_file(const struct address_list *bootstrap,
                                           const struct endpoint *endpoint,
                                           struct host_memory *memory)
{
    if (bootstrap->count > 0)
        return (struct address_list){.count = 0};
    return system_host_addresses(memory, SYSTEM_HOSTS_PATH, endpoint->host, endpoint->port);
}

struct address_list locator_needed_servers(const struct upstream_pool *pool,
                                           const struct address_list *bootstrap,
                                           const struct endpoint *endpoint)
{
    if (endpoint->addresses.count > 0 ||
        from_hosts_file(bootstrap, endpoint, &(struct host_memory){0}).count > 0)
        return (struct address_list){.count = 0};
    return name_servers(pool, bootstrap);
}

static void ask(struct locator *locator)
{
    struct address_list servers = name_servers(locator->pool, locator->bootstrap);
    locator->has_tracer =
        locator->has_failed && locator->pool->serves_plain_dns &&
        tracer_make(&locator->questions[0].key.name, &locator->questions[TRACER].key);
    size_t question_count = locator->has_tracer ? QUESTIONS : FAMILIES;
    for (size_t i = 0; i < servers.count; i++) {
        struct transport *server = udp_transport_new(&locator->pool->transports, &servers.items[i],
                                                     locator->endpoint->interface);
        for (size_t question = 0; server && question < question_count; question++) {
            struct lookup *lookup = &locator->lookups[i * QUESTIONS + question];
            lookup->locator = locator;
            lookup->exchange = (struct exchange){.question = &locator->questions[question],
                                                 .done = on_lookup_done};
            lookup->transport = transport_send(server, &lookup->exchange) ? server : NULL;
            locator->lookups_out += lookup->transport != NULL;
        }
        locator->servers[i] = server;
    }
}

static void locate(void *context)
{
    struct locator *locator = context;
    const struct endpoint *endpoint = locator->endpoint;
    bool has_bootstrap = locator->bootstrap->count > 0;
    if (endpoint->is_literal || (endpoint->addresses.count > 0 && !has_bootstrap) ||
        timer_is_running(&locator->end))
        return;
    if (clock_now_ms() < locator->ended_at_ms + PAUSE_MS) {
        dialer_no_addresses(locator->dialer, locator->reason.text);
        return;
    }
    error_format(&locator->reason, "no address found for %s; %s, or add #address=IP to the URL",
                 endpoint->host, has_bootstrap ? "check --bootstrap" : "set --bootstrap");
    locator->found = from_hosts_file(locator->bootstrap, endpoint, &locator->in_hosts_file);
    if (locator->found.count > 0)
        keep_found(locator);
    else
        ask(locator);
    timer_start(&locator->end, locator->lookups_out > 0 ? LOOKUP_MS : 0);
}

bool locator_enter_configured(struct redirects *redirects, const struct dns_name *zone,
                              const struct endpoint *endpoint, struct error *error)
{
    /* Two URLs may name one host, and give it different addresses. */
    char name[AUTHORITY_CAPACITY + sizeof(struct address_text)];
    text_format(name, sizeof name, "%s#%s", endpoint->authority,
                address_text(&endpoint->addresses.items[0]).text);
    return redirects_put(redirects, (struct redirect_server){zone, name, REDIRECT_CONFIGURED},
                         &endpoint->addresses, NEVER, clock_now_ms(), error);
}

static bool set_up(struct locator *locator, const struct dns_name *zone, struct error *error)
{
    const struct endpoint *endpoint = locator->endpoint;
    locator->looked_up = (struct redirect_server){zone, endpoint->authority, REDIRECT_LOOKED_UP};
    for (size_t i = 0; i < FAMILIES && !endpoint->is_literal; i++) {
        struct dns_key *key = &locator->questions[i].key;
        key->type = i == 0 ? DNS_TYPE_AAAA : DNS_TYPE_A;
        key->class = DNS_CLASS_IN;
        if (!dns_name_parse(endpoint->host, &key->name, error))
            return false;
    }
    return true;
}

struct locator *locator_new(const struct upstream_pool *pool, const struct address_list *bootstrap,
                            const struct dns_name *zone, const struct endpoint *endpoint,
                            struct dialer *dialer, struct error *error)
{
    struct locator *locator = error_if_null(error, calloc(1, sizeof *locator));
    if (!locator)
        return NULL;
    locator->pool = pool;
    locator->bootstrap = bootstrap;
    locator->endpoint = endpoint;
    locator->dialer = dialer;
    timer_init(&locator->end, pool->transports.base, on_end, locator);
    if (!set_up(locator, zone, error)) {
        free(locator);
        return NULL;
    }
    if (!endpoint->is_literal)
        recall(locator);
    if (dialer) {
        dialer_on_lost(dialer, locate, locator);
        dialer_on_proven(dialer, on_proven);
    }
    supply(locator);
    return locator;
}

void locator_free(struct locator *locator)
{
    if (locator)
        stop_lookups(locator);
    free(locator);
}
