/* Builds the running daemon's state, and swaps its rules. */
#include "local/runtime.h"

#include "local/chaser.h"
#include "local/paths.h"
#include "local/pipeline/local_stages.h"
#include "local/routes/crossing.h"

enum {
    ALIASES_MAX = 8192
};

static struct runtime *runtime_of(struct push_handler *handler)
{
    return CONTAINER_OF(handler, struct runtime, pushes);
}

static bool has_fresh(struct push_handler *handler, const struct dns_key *key)
{
    return store_seconds_left(runtime_of(handler)->service.store, key, clock_now_ms()) > 0;
}

static bool accept_push(struct push_handler *handler, const struct dns_key *key,
                        struct dns_answer *answer)
{
    struct runtime *runtime = runtime_of(handler);
    struct dns_key target;
    if (rules_keep_from_relay(runtime->rules, key) ||
        crossing_find(runtime->rules, key, answer, &target) > 0)
        return false;
    resolver_accept(runtime->service.resolver, key, answer);
    return true;
}

static bool may_fetch(void *context, const struct dns_key *key, const struct dns_answer *cached,
                      struct dns_buffer *scratch)
{
    const struct rules *rules = ((const struct runtime *)context)->rules;
    return (rules->dnssec || !key->dnssec_ok) &&
           (!cached || rules_object_to(rules, key, cached) != OBJECTION_BLOCKED) &&
           answer_locally(rules, key, clock_calendar_s(), scratch) == STAGE_NONE;
}

bool runtime_init(struct runtime *runtime)
{
    const struct config *config = runtime->rules->config;
    struct service *service = &runtime->service;
    struct pipeline_shared *shared = &runtime->shared;
    runtime->pushes = (struct push_handler){has_fresh, accept_push};
    service->batch_tallies[0] = &runtime->link_tally;
    shared->store = service->store;
    bool has_companions = config->refresh.has_companions && config->service.store.cache_bytes > 0;
    return (shared->refresher = refresher_new(service, &config->refresh)) &&
           (!has_companions ||
            (shared->companions =
                 companions_new(service, config->refresh.companions_bytes, may_fetch, runtime))) &&
           (shared->set_filler = set_filler_new()) &&
           (shared->aliases = aliases_new(ALIASES_MAX)) &&
           (!config->router.sorts_addresses ||
            (shared->prober = prober_new(service->base, (uint16_t)config->router.sort_port)));
}

struct pipeline *runtime_add_pipeline(struct runtime *runtime, size_t worker)
{
    struct event_base *base = workers_base(runtime->service.workers, worker);
    struct desk *desk = resolver_open_desk(runtime->service.resolver, base);
    struct pipeline *pipeline =
        desk ? pipeline_new(base, &runtime->shared, desk, runtime->rules) : NULL;
    if (pipeline)
        runtime->service.tallies[worker] = pipeline_tally(pipeline);
    runtime->pipelines[worker] = pipeline;
    return pipeline;
}

static bool build_transports(struct runtime *runtime, struct upstream_stack *stack,
                             const struct rules *rules, struct error *error)
{
    if (!paths_open(stack, rules, &runtime->link_tally, &runtime->pushes, error))
        return false;
    if (rules->config->router.routes.count > 0 || rules->hosts)
        stack->transport = chaser_new(stack->transport, &stack->context.transports, rules,
                                      resolver_subquestions(runtime->service.resolver));
    return error_if_null(error, stack->transport) != NULL;
}

bool runtime_adopt(struct runtime *runtime, struct rules *rules, struct upstream_stack *stack,
                   struct error *error)
{
    struct service *service = &runtime->service;
    struct hosts_watcher *watcher = NULL;
    if (!build_transports(runtime, stack, rules, error) ||
        (rules->hosts && !(watcher = hosts_watcher_new(service->base, rules->hosts,
                                                       &rules->config->router, error)))) {
        upstream_stack_free(stack);
        rules_release(rules);
        return false;
    }
    const struct config *config = rules->config;
    service_set_stack(service, stack, &config->service,
                      config->relays.count > 0 && config->link.protocol == RELAY_PROTOCOL_V2);
    for (size_t i = 0; i < WORKERS_MAX && runtime->pipelines[i]; i++)
        pipeline_set_rules(runtime->pipelines[i], rules);
    hosts_watcher_free(runtime->hosts_watcher);
    runtime->hosts_watcher = watcher;
    rules_release(runtime->rules);
    runtime->rules = rules;
    return true;
}

void runtime_release(struct runtime *runtime)
{
    for (size_t i = 0; i < WORKERS_MAX; i++)
        pipeline_free(runtime->pipelines[i]);
    hosts_watcher_free(runtime->hosts_watcher);
    refresher_free(runtime->shared.refresher);
    companions_free(runtime->shared.companions);
    prober_free(runtime->shared.prober);
    set_filler_free(runtime->shared.set_filler);
    aliases_free(runtime->shared.aliases);
    service_release(&runtime->service);
    rules_release(runtime->rules);
}
