/* Makes each allocation fail in turn, on the whole way from a client through the daemon's pipeline,
 * a batch and the relay's route to a resolver. All of them share one event loop, on loopback. */
#include "common/base/text.h"
#include "common/dns/query.h"
#include "common/http/server/server.h"
#include "local/daemon/runtime.h"
#include "local/resolve/stack.h"
#include "relay/api/dispatch.h"
#include "tests/unit/support/support.h"

#include <signal.h>
#include <stdlib.h>

/* Stands for the relay's upstream, and answers with a signed CNAME so that a chain is pushed. */
struct resolver_stand_in {
    struct transport transport;
    struct list exchanges;
    struct timer timer;
};

struct world {
    struct runtime daemon;
    struct service relay;
    struct relay_config relay_config;
    struct worker_context worker;
    struct census *census;
    struct http_server *server;
    struct resolver_stand_in upstream;
    unsigned replies;
    unsigned good_replies;
};

static struct error error;

static void answer_all(void *context)
{
    struct resolver_stand_in *upstream = context;
    for (struct list *node; (node = list_shift(&upstream->exchanges));) {
        struct exchange *exchange = CONTAINER_OF(node, struct exchange, node);
        const char *records =
            "a.example. 60 CNAME b.example.\nb.example. 60 A 192.0.2.1\n"
            "a.example. 60 RRSIG CNAME 13 2 60 20900101000000 20200101000000 1 example. AAAA";
        exchange_finish(
            exchange, &(struct outcome){.answer = answer_of(&exchange->question->key, 0, records)});
    }
}

static bool stand_in_send(struct transport *transport, struct exchange *exchange)
{
    struct resolver_stand_in *upstream =
        CONTAINER_OF(transport, struct resolver_stand_in, transport);
    list_append(&upstream->exchanges, &exchange->node);
    timer_fire_soon(&upstream->timer);
    return true;
}

static void stand_in_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    list_remove(&exchange->node);
}

static void stand_in_free(struct transport *transport)
{
    timer_stop(&CONTAINER_OF(transport, struct resolver_stand_in, transport)->timer);
}

static void set_up_service(struct service *service, struct event_base *base,
                           const struct service_config *config)
{
    service->base = base;
    service->config = config;
    service->store = store_new(&config->store);
    service->resolver = resolver_new(base, service->store, 16);
    service->pool = upstream_pool_new(base, &config->redirects, &error);
    service->stack = upstream_stack_new(service->pool, config, &error);
}

static void configure_resolver(struct service *service)
{
    resolver_configure(service->resolver,
                       &(struct resolver_settings){service->stack->transport,
                                                   &service->stack->registry, 4000, 1000, true});
}

/* Returns the port that it listens on. */
static uint16_t set_up_relay(struct world *world, struct event_base *base)
{
    static const struct transport_ops ops = {
        .send = stand_in_send, .cancel = stand_in_cancel, .free = stand_in_free};
    char *words[] = {"--open", "--listen=http://127.0.0.1", "--upstream=udp://127.0.0.1",
                     "--cache-size=100K", NULL};
    assert_int_equal(relay_config_load(words, &world->relay_config, &error), OPTIONS_LOADED);
    set_up_service(&world->relay, base, &world->relay_config.service);
    world->upstream.transport.ops = &ops;
    list_init(&world->upstream.exchanges);
    timer_init(&world->upstream.timer, base, answer_all, &world->upstream);
    world->relay.stack->transport = &world->upstream.transport;
    configure_resolver(&world->relay);

    assert_true(worker_context_init(&world->worker, &world->relay, base, &world->relay_config,
                                    access_new("", 0, &error)));
    world->census = census_new(9, 9);
    world->server =
        http_server_new(base, &(struct http_server_settings){.census = world->census,
                                                             .request_timeout_ms = 9000,
                                                             .idle_timeout_ms = 9000,
                                                             .max_held_bytes = 1 << 20,
                                                             .on_request = api_dispatch,
                                                             .on_client_gone = api_note_client_gone,
                                                             .context = &world->worker});
    struct address address;
    assert_true(address_parse("127.0.0.1", 1, &address, &error));
    for (uint16_t port = 20000;; port++) {
        address.v4.sin_port = htons(port);
        if (http_server_listen(world->server, &address, false, false, &error))
            return port;
    }
}

static void set_up_daemon(struct world *world, struct event_base *base, uint16_t port,
                          char *protocol)
{
    char relay[60];
    text_format(relay, sizeof relay, "--relay=http://127.0.0.1:%u", port);
    char *words[] = {relay, protocol, "--cache-size=100K", NULL};
    struct config *config = calloc(1, sizeof *config);
    assert_int_equal(config_load(words, config, &error), OPTIONS_LOADED);
    struct runtime *daemon = &world->daemon;
    daemon->policy = policy_new(config, NULL, &error);
    set_up_service(&daemon->service, base, &config->service);
    assert_true(runtime_init(daemon));
    assert_true(stack_open(daemon->service.stack, daemon->policy->rules,
                           (struct link_hooks){&daemon->link_tally, &daemon->pushes, NULL}, NULL,
                           &error));
    configure_resolver(&daemon->service);
    daemon->pipelines[0] = pipeline_new(
        base, &daemon->shared, resolver_open_desk(daemon->service.resolver, base), daemon->policy);
}

static void tear_down(struct world *world, struct event_base *base)
{
    resolver_stop(world->daemon.service.resolver);
    resolver_stop(world->relay.resolver);
    runtime_release(&world->daemon);
    http_server_free(world->server);
    census_free(world->census);
    worker_context_release(&world->worker);
    access_free(world->worker.access);
    service_release(&world->relay);
    loop_free(base);
    free(world);
}

static void take_reply(const struct client *client, struct bytes reply)
{
    struct world *world = client->listener;
    enum dns_rcode rcode = reply.data[3] & DNS_RCODE_MASK;
    assert_true(rcode == DNS_SERVFAIL ||
                (rcode == DNS_NOERROR && dns_section_count(reply.data, DNS_ANSWER) >= 2));
    world->replies++;
    world->good_replies += rcode == DNS_NOERROR;
}

static void ask(struct world *world, const char *name, bool is_validator)
{
    struct client client = {.deliver = take_reply, .listener = world};
    struct dns_key key = key_of(name, DNS_TYPE_A);
    key.dnssec_ok = key.checking_disabled = is_validator;
    uint8_t query[DNS_QUERY_MAX];
    uint8_t reply[DNS_UDP_MAX];
    assert_true(address_parse("127.0.0.1", 1, &client.peer, &error));
    size_t size = pipeline_serve(world->daemon.pipelines[0], &client,
                                 (struct bytes){query, dns_query_write(&key, 1, false, query)},
                                 clock_moment(), reply);
    if (size != REPLY_DEFERRED)
        take_reply(&client, (struct bytes){reply, size});
}

static void fail_each_allocation(char *protocol, unsigned least)
{
    unsigned number = 0;
    for (bool has_failed = true; has_failed;) {
        struct world *world = calloc(1, sizeof *world);
        struct event_base *base = event_base_new();
        set_up_daemon(world, base, set_up_relay(world, base), protocol);
        fail_allocation(++number);
        ask(world, "a.example", true);
        ask(world, "a.example", true);
        ask(world, "b.example", false);
        while (world->replies < 3 || resolver_stats(world->relay.resolver).flights_now > 0)
            event_base_loop(base, EVLOOP_ONCE);
        has_failed = allocation_has_failed();
        fail_allocation(0);
        assert_true(world->replies == 3 && (has_failed || world->good_replies == 3));
        tear_down(world, base);
    }
    assert_true(number > least);
}

TEST(test_every_query_gets_one_reply_whichever_allocation_fails)
{
    fail_each_allocation("--relay-protocol=v2", 35);
}

TEST(test_the_same_holds_for_protocol_version_1)
{
    fail_each_allocation("--relay-protocol=v1", 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_every_query_gets_one_reply_whichever_allocation_fails),
        cmocka_unit_test(test_the_same_holds_for_protocol_version_1),
    };
    signal(SIGPIPE, SIG_IGN);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
