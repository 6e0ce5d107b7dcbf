/* Scripted transports, and the stack that is built on them. */
#include "tests/unit/support/rig.h"

#include "common/base/text.h"
#include "common/dns/answers/builder.h"

#include <stdlib.h>

struct pending {
    struct server *server;
    struct exchange *exchange;
    enum behaviour behaviour;
    struct timer timer;
};

static struct dns_answer *make_answer(const struct pending *pending)
{
    struct rig *rig = pending->server->rig;
    const struct dns_key *key = &pending->exchange->question->key;
    bool fails = pending->behaviour == SERVFAILS || pending->behaviour == SAYS_BOGUS;
    const uint8_t address[] = {192, 0, 2, (uint8_t)(pending->server - rig->servers)};
    struct dns_builder builder;
    dns_builder_start_answer(&builder, &rig->buffer, key, fails ? DNS_SERVFAIL : DNS_NOERROR);
    if (!fails)
        dns_builder_add(&builder, DNS_ANSWER, &key->name, DNS_TYPE_A, RIG_TTL_S,
                        (struct bytes){address, sizeof address});
    struct dns_answer *answer = dns_builder_answer(&builder, &rig->buffer);
    answer->is_stale = pending->behaviour == ANSWERS_STALE;
    if (pending->behaviour == SAYS_BOGUS)
        dns_ede_set(&answer->ede, EDE_DNSSEC_BOGUS, "", 0);
    return answer;
}

static void server_cancel(struct transport *transport, struct exchange *exchange)
{
    struct pending *pending = exchange->state;
    assert_ptr_equal(transport, &pending->server->transport);
    pending->server->under_way--;
    timer_stop(&pending->timer);
    free(pending);
}

static void on_due(void *context)
{
    static const struct outcome outcomes[BEHAVIOURS] = {
        [LOSES] = {.kind = OUTCOME_LOST, .reason = "lost"},
        [FAILS] = {.kind = OUTCOME_FAILED, .reason = "failed"},
        [IS_UNREACHABLE] = {.kind = OUTCOME_UNREACHABLE, .reason = "unreachable"},
        [THROTTLES] = {.kind = OUTCOME_FAILED, .reason = "throttled", .fault = FAULT_RATE_LIMIT},
        [ASKS_FOR_A_PAUSE] = {.kind = OUTCOME_FAILED,
                              .reason = "pause",
                              .retry_after_ms = PAUSE_ASKED_MS},
    };
    struct pending *pending = context;
    struct exchange *exchange = pending->exchange;
    struct outcome outcome = outcomes[pending->behaviour];
    if (outcome.kind == OUTCOME_ANSWER)
        outcome.answer = make_answer(pending);
    server_cancel(&pending->server->transport, exchange);
    exchange_finish(exchange, &outcome);
}

static bool server_send(struct transport *transport, struct exchange *exchange)
{
    struct server *server = CONTAINER_OF(transport, struct server, transport);
    bool is_probe = exchange->question->key.type == DNS_TYPE_SOA;
    struct pending *pending = exchange->state = calloc(1, sizeof *pending);
    pending->server = server;
    pending->exchange = exchange;
    pending->behaviour = is_probe ? server->to_probes : server->to_questions;
    timer_init(&pending->timer, server->rig->base, on_due, pending);
    if (pending->behaviour != IS_SILENT)
        timer_start(&pending->timer, server->delay_ms);
    server->probes += is_probe;
    server->questions += !is_probe;
    server->under_way++;
    return true;
}

static void server_free(struct transport *transport)
{
    (void)transport;
}

/* A server's number is its port less one. */
static struct transport *open_server(const struct upstream_factory *factory,
                                     const struct transport_context *context,
                                     const struct upstream_spec *spec, struct dialer *dialer)
{
    (void)context, (void)dialer;
    return &CONTAINER_OF(factory, struct rig, factory)->servers[spec->endpoint.port - 1].transport;
}

static struct endpoint_list *endpoints_of(size_t first, size_t count)
{
    struct endpoint_list *list = calloc(1, sizeof *list);
    for (; list->count < count; list->count++) {
        char url[100];
        struct error error;
        text_format(url, sizeof url, "https://127.0.0.1:%zu#pin=%043d", first + list->count + 1, 0);
        assert_true(endpoint_parse(url, false, &list->items[list->count], &error));
    }
    return list;
}

void rig_reload(struct rig *rig, enum reload_kind kind)
{
    rig->settings_version += kind == CHANGES_UPSTREAMS;
    struct error error;
    struct upstream_stack *stack = upstream_stack_new(rig->pool, &rig->config, &error);
    stack->registry.settings.link.batch_size = rig->settings_version;
    struct endpoint_list *primaries = endpoints_of(0, rig->plan.primaries);
    struct endpoint_list *fallbacks = endpoints_of(rig->plan.primaries, rig->plan.fallbacks);
    struct failover_settings settings = {
        .zone = &dns_root,
        .role = ROLE_PRIMARY,
        .primaries = primaries,
        .fallbacks = fallbacks,
        .strategy = rig->plan.strategy,
        .factory = &rig->factory,
    };
    stack->transport = failover_new(&stack->registry, &settings, &error);
    free(primaries);
    free(fallbacks);
    assert_non_null(stack->transport);
    upstreams_begin_handover(rig->pool);
    resolver_configure(rig->resolver, &(struct resolver_settings){
                                          .transport = stack->transport,
                                          .registry = &stack->registry,
                                          .timeout_ms = RIG_TIMEOUT_MS,
                                          .stale_wait_ms = RIG_STALE_WAIT_MS,
                                      });
    upstreams_end_handover(rig->pool);
    upstream_stack_free(rig->stack);
    rig->stack = stack;
    registry_start(&stack->registry, true);
}

struct rig *rig_new(struct rig_plan plan)
{
    static const struct transport_ops ops = {
        .send = server_send, .cancel = server_cancel, .free = server_free};
    log_configure("test", LOG_TO_STDERR, LOG_LEVEL_ERROR);
    struct rig *rig = calloc(1, sizeof *rig);
    for (size_t i = 0; i < SERVERS_MAX; i++)
        rig->servers[i] =
            (struct server){.delay_ms = USUAL_DELAY_MS, .transport = {&ops}, .rig = rig};
    rig->plan = plan;
    rig->factory.open = open_server;
    rig->config.timeout_ms = RIG_TIMEOUT_MS;
    rig->config.redirects = (struct redirect_settings){64, 100, 64};
    rig->config.store = usual_settings();
    rig->base = simulation_start();
    rig->store = store_new(&rig->config.store);
    rig->resolver = resolver_new(rig->base, rig->store, plan.max_flights ? plan.max_flights : 1024);
    rig->desk = resolver_open_desk(rig->resolver, rig->base);
    rig->pool = upstream_pool_new(rig->base, &rig->config.redirects, &(struct error){""});
    rig_reload(rig, CHANGES_UPSTREAMS);
    pass_ms(SECOND_MS);
    return rig;
}

void rig_free(struct rig *rig)
{
    resolver_stop(rig->resolver);
    upstream_stack_free(rig->stack);
    for (size_t i = 0; i < SERVERS_MAX; i++)
        assert_int_equal(rig->servers[i].under_way, 0);
    upstream_pool_free(rig->pool);
    resolver_free(rig->resolver);
    store_free(rig->store);
    simulation_end();
    free(rig);
}

const struct health *rig_health(const struct rig *rig, size_t server)
{
    struct list *node = rig->stack->registry.uses.next;
    while (server-- > 0)
        node = node->next;
    return &upstream_of_node(node)->health;
}

static void on_answer(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    struct asked *asked = CONTAINER_OF(waiter, struct asked, waiter);
    struct address_list addresses = {.count = 0};
    dns_answer_addresses(answer, 0, &addresses);
    asked->calls++;
    asked->took_ms = clock_now_ms() - asked->asked_at_ms;
    asked->rcode = dns_answer_rcode(answer);
    asked->failure = failure;
    asked->is_stale = answer->is_stale;
    asked->server = addresses.count > 0 ? address_bytes(addresses.items).data[3] : -1;
}

void rig_ask(struct rig *rig, struct asked *asked, unsigned number, const char *client)
{
    *asked = (struct asked){.waiter.done = on_answer, .asked_at_ms = clock_now_ms()};
    asked->waiter.question.key = numbered_key(number, "example");
    text_copy(asked->waiter.client, sizeof asked->waiter.client, client);
    assert_true(desk_ask(rig->desk, &asked->waiter));
    pass_ms(0);
}

struct asked rig_resolve(struct rig *rig, unsigned number)
{
    struct asked asked;
    rig_ask(rig, &asked, number, "client");
    for (int ms = 0; asked.calls == 0 && ms < RIG_TIMEOUT_MS; ms++)
        pass_ms(1);
    assert_int_equal(asked.calls, 1);
    return asked;
}
