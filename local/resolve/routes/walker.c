/* A walk down from a routed zone to the server that has the answer. */
#include "local/resolve/routes/walker.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/dns/answers/ttl.h"
#include "common/upstream/transports/downgrade.h"
#include "common/upstream/transports/udp.h"
#include "local/resolve/routes/referral.h"

#include <stdlib.h>

enum {
    REFERRALS_MAX = 8,
    LOOKUPS_MAX = 6, /* Look-ups of server names in one walk. */
    NESTING_MAX = 2, /* How deep such look-ups may nest. */
    SERVER_TIMEOUT_MS = 700,
    LEARNED_MAX_S = 24 * 3600,
};

struct walker {
    struct transport transport;
    const struct upstream_pool *pool;
    const struct route_table *routes;
    struct transport *first;
    struct transport *anywhere;
    struct list ended; /* Walks that wait to be freed. */
    struct timer cleanup;
};

struct walk {
    struct list node;
    struct walker *walker;
    struct exchange *outer;
    struct exchange inner;
    struct transport *asked;  /* The transport that `inner` is under way on, or NULL. */
    struct transport *server; /* For a learned server; it cannot be freed in its own callback. */
    struct timer step;
    struct dns_name top;  /* The routed zone. */
    struct dns_name zone; /* The zone that `servers` serve. */
    struct address_list servers;
    size_t next_server;
    bool is_from_memory;
    unsigned referrals;
    unsigned lookups;
    size_t next_lookup;
    struct question lookup;
    struct referral referral;
};

static struct walker *walker_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct walker, transport);
}

static void free_ended(void *context)
{
    struct walker *walker = context;
    for (struct list *node; (node = list_shift(&walker->ended));) {
        struct walk *walk = CONTAINER_OF(node, struct walk, node);
        transport_free(walk->server);
        free(walk);
    }
}

static void cancel_exchange(struct walk *walk)
{
    if (walk->asked)
        transport_cancel(walk->asked, &walk->inner);
    walk->asked = NULL;
}

static void end(struct walk *walk)
{
    cancel_exchange(walk);
    timer_stop(&walk->step);
    list_append(&walk->walker->ended, &walk->node);
    timer_fire_soon(&walk->walker->cleanup);
}

static void finish(struct walk *walk, const struct outcome *outcome)
{
    end(walk);
    exchange_finish(walk->outer, outcome);
}

static void fail(struct walk *walk, const char *reason)
{
    finish(walk, &(struct outcome){.kind = OUTCOME_FAILED, .reason = reason});
}

static void learn(struct walk *walk, const struct dns_name *server,
                  const struct address_list *addresses, uint32_t ttl_s)
{
    struct dns_name_text name = dns_name_text(server);
    struct error error;
    int64_t now_ms = clock_now_ms();
    if (!redirects_put(walk->walker->pool->redirects,
                       (struct redirect_server){&walk->zone, name.text, REDIRECT_LEARNED},
                       addresses, now_ms + (int64_t)MIN(ttl_s, LEARNED_MAX_S) * SECOND_MS, now_ms,
                       &error))
        log_error("redirect_not_kept", "zone", dns_name_text(&walk->zone).text, "reason",
                  error.text);
    for (size_t i = 0; i < addresses->count; i++)
        address_list_add(&walk->servers, &addresses->items[i]);
}

static void descend(struct walk *walk, const struct referral *referral)
{
    walk->referral = *referral;
    walk->zone = referral->zone;
    walk->servers.count = 0;
    walk->next_server = 0;
    walk->next_lookup = 0;
    walk->is_from_memory = false;
    for (size_t i = 0; i < referral->count; i++)
        learn(walk, &referral->servers[i].name, &referral->servers[i].glue, referral->ttl_s);
    timer_fire_soon(&walk->step);
}

static bool is_at_top(const struct walk *walk)
{
    return walk->zone.size == walk->top.size;
}

static void on_reply(struct exchange *inner, const struct outcome *outcome)
{
    struct walk *walk = CONTAINER_OF(inner, struct walk, inner);
    walk->asked = NULL;
    struct referral referral;
    enum referral_kind kind = NO_REFERRAL;
    if (outcome->answer)
        kind = referral_read(&inner->question->key, outcome->answer, &walk->zone, &referral);
    if (outcome->answer && !is_at_top(walk))
        dns_answer_clear_authentic(outcome->answer);

    bool is_usable = outcome->answer && !dns_answer_is_failure(outcome->answer);
    if (kind == REFERRAL_DOWNWARD && ++walk->referrals > REFERRALS_MAX)
        fail(walk, "too many referrals");
    else if (kind == REFERRAL_DOWNWARD)
        descend(walk, &referral);
    else if (!is_usable && !is_at_top(walk))
        timer_fire_soon(&walk->step);
    else if (kind == REFERRAL_ASTRAY)
        fail(walk, "the routed server refers to no zone below its route");
    else
        finish(walk, outcome);
}

static void on_looked_up(struct exchange *inner, const struct outcome *outcome)
{
    struct walk *walk = CONTAINER_OF(inner, struct walk, inner);
    walk->asked = NULL;
    struct address_list addresses = {.count = 0};
    if (outcome->answer) {
        dns_answer_addresses(outcome->answer, DNS_PORT, &addresses);
        learn(walk, &walk->lookup.key.name, &addresses,
              MIN(walk->referral.ttl_s, dns_ttl_lowest(outcome->answer)));
    }
    timer_fire_soon(&walk->step);
}

static bool ask(struct walk *walk, struct transport *transport, struct exchange exchange)
{
    walk->inner = exchange;
    walk->asked = transport && transport_send(transport, &walk->inner) ? transport : NULL;
    return walk->asked != NULL;
}

static bool ask_next_server(struct walk *walk)
{
    const struct upstream_pool *pool = walk->walker->pool;
    while (walk->next_server < walk->servers.count) {
        const struct address *address = &walk->servers.items[walk->next_server++];
        if (is_own_address(pool, address))
            continue;
        transport_free(walk->server);
        walk->server = downgrade_new(udp_transport_new(&pool->transports, address, ""));
        bool is_last = walk->next_server == walk->servers.count;
        timer_start(&walk->step, is_last ? 2 * SERVER_TIMEOUT_MS : SERVER_TIMEOUT_MS);
        return ask(walk, walk->server, exchange_below(walk->outer, on_reply));
    }
    return false;
}

/* Each server is looked up by A, and then each by AAAA. One inside its own zone needs glue. */
static bool look_up_next_server(struct walk *walk)
{
    const struct referral *referral = &walk->referral;
    uint8_t nesting = walk->outer->handling.nesting;
    while (walk->next_lookup < 2 * referral->count && walk->lookups < LOOKUPS_MAX &&
           nesting < NESTING_MAX) {
        const struct referral_server *server =
            &referral->servers[walk->next_lookup % referral->count];
        uint16_t type = walk->next_lookup++ < referral->count ? DNS_TYPE_A : DNS_TYPE_AAAA;
        if (server->glue.count > 0 || dns_name_is_under(&server->name, &referral->zone))
            continue;
        walk->lookups++;
        walk->lookup =
            (struct question){.key = {.type = type, .class = DNS_CLASS_IN, .name = server->name}};
        return ask(walk, walk->walker->anywhere,
                   (struct exchange){&walk->lookup, on_looked_up, .handling.nesting = nesting + 1});
    }
    return false;
}

static bool ask_top(struct walk *walk)
{
    walk->zone = walk->top;
    walk->is_from_memory = false;
    return ask(walk, walk->walker->first, exchange_below(walk->outer, on_reply));
}

static void on_step(void *context)
{
    struct walk *walk = context;
    cancel_exchange(walk);
    timer_stop(&walk->step);
    if (ask_next_server(walk) || look_up_next_server(walk))
        return;
    /* The delegation may have changed since it was learned. */
    redirects_forget_learned(walk->walker->pool->redirects, &walk->zone);
    if (!walk->is_from_memory || !ask_top(walk))
        fail(walk, "no server of the delegated zone answers");
}

static bool remembered_servers(const struct walker *walker, const struct dns_key *key,
                               const struct dns_name *top, struct dns_name *zone,
                               struct address_list *servers)
{
    struct dns_name name = key->name;
    if (key->type == DNS_TYPE_DS) /* A DS record is in the parent zone. */
        dns_name_to_parent(&name);
    return redirects_find_learned(walker->pool->redirects, &name, top, clock_now_ms(), zone,
                                  servers);
}

static bool walker_send(struct transport *transport, struct exchange *exchange)
{
    struct walker *walker = walker_of(transport);
    struct walk *walk = calloc(1, sizeof *walk);
    if (!walk)
        return false;
    walk->walker = walker;
    walk->outer = exchange;
    timer_init(&walk->step, walker->pool->transports.base, on_step, walk);
    const struct dns_key *key = &exchange->question->key;
    route_table_find(walker->routes, key, &walk->top);
    walk->is_from_memory = remembered_servers(walker, key, &walk->top, &walk->zone, &walk->servers);
    if (walk->is_from_memory) {
        timer_fire_soon(&walk->step);
    } else if (!ask_top(walk)) {
        free(walk);
        return false;
    }
    exchange->state = walk;
    return true;
}

static void walker_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    end(exchange->state);
}

static struct outlook walker_outlook(struct transport *transport, const struct dns_key *key)
{
    const struct walker *walker = walker_of(transport);
    struct dns_name top;
    struct dns_name zone;
    struct address_list servers;
    struct outlook outlook = transport_outlook(walker->first, key);
    outlook.is_down = outlook.is_down && route_table_find(walker->routes, key, &top) &&
                      !remembered_servers(walker, key, &top, &zone, &servers);
    return outlook;
}

static void walker_free(struct transport *transport)
{
    struct walker *walker = walker_of(transport);
    free_ended(walker);
    timer_stop(&walker->cleanup);
    transport_free(walker->first);
    free(walker);
}

struct transport *walker_new(const struct upstream_pool *pool, const struct route_table *routes,
                             struct transport *first, struct transport *anywhere)
{
    static const struct transport_ops ops = {
        .send = walker_send,
        .cancel = walker_cancel,
        .free = walker_free,
        .outlook = walker_outlook,
    };
    struct walker *walker = malloc(sizeof *walker);
    if (!walker) {
        transport_free(first);
        return NULL;
    }
    *walker = (struct walker){
        .transport = {&ops}, .pool = pool, .routes = routes, .first = first, .anywhere = anywhere};
    list_init(&walker->ended);
    timer_init(&walker->cleanup, pool->transports.base, free_ended, walker);
    return &walker->transport;
}
