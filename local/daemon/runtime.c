/* Builds the running daemon's state, and swaps its policy. */
#include "local/daemon/runtime.h"

#include "common/base/contract.h"

#include "common/service/json_reply.h"
#include "local/lists/report.h"
#include "local/names/hosts/report.h"
#include "local/resolve/chaser.h"
#include "local/resolve/routes/crossing.h"
#include "local/resolve/stack.h"
#include "local/serve/objection.h"

#include <stdlib.h>

enum {
    ALIASES_MAX = 8192
};

static struct runtime *runtime_of(struct push_handler *handler)
{
    return CONTAINER_OF(handler, struct runtime, pushes);
}

/* Whether the cache has what a validator needs of the zone, so that the relay need not push it.
 * That is the zone's DNSKEY and, except for the root, its DS. A zone that is proven to have no DS
 * is unsigned, and needs no keys. */
static bool holds_zone(struct push_handler *handler, const struct dns_key *zone)
{
    struct service *service = &runtime_of(handler)->service;
    struct moment moment = clock_moment();
    struct dns_key keys = *zone;
    struct dns_key ds = keys;
    ds.type = DNS_TYPE_DS;
    keys.type = DNS_TYPE_DNSKEY;
    if (store_seconds_left(service->store, &keys, moment.now_ms) > 0)
        return zone->name.size == 1 || store_seconds_left(service->store, &ds, moment.now_ms) > 0;
    struct dns_buffer *buffer = runtime_of(handler)->scratch;
    return zone->name.size > 1 &&
           store_peek(service->store, &ds, moment, buffer).freshness == FRESH &&
           dns_answer_is_negative(&buffer->answer, DNS_TYPE_DS);
}

static const struct dns_answer *find_cached(struct push_handler *handler, const struct dns_key *key)
{
    struct runtime *runtime = runtime_of(handler);
    struct cache_facts facts;
    bool is_cached = cache_peek(store_track_of(runtime->service.store, key), key, clock_now_ms(),
                                runtime->scratch, &facts);
    return is_cached ? &runtime->scratch->answer : NULL;
}

bool runtime_sends_out(const struct runtime *runtime, const struct dns_key *key)
{
    CONTRACT(loop_is_ours(runtime->service.base));
    const struct policy *policy = runtime->policy;
    return !rules_keep_from_relay(policy->rules, key) &&
           !is_denied_canary(policy->rules, policy_filter(policy, NULL), key);
}

/* Decides whether to cache a "push", an answer that the relay sent unasked because a validator will
 * need it. The answer has not been validated here. So a daemon that validates caches it only as the
 * answer to a query with the CD flag. The validator looks there, and ordinary clients do not. */
static bool accept_push(struct push_handler *handler, const struct dns_key *key,
                        struct dns_answer *answer)
{
    struct runtime *runtime = runtime_of(handler);
    struct dns_key target;
    bool validates = runtime->validator != NULL;
    if (!runtime_sends_out(runtime, key) ||
        crossing_find(runtime->policy->rules, key, answer, &target) > 0)
        return false;
    struct dns_key stored = *key;
    stored.checking_disabled |= validates;
    if (validates)
        dns_answer_clear_authentic(answer);
    resolver_accept(runtime->service.resolver, &stored, answer);
    return true;
}

/* Whether a companion (companions.h) is worth fetching early. It is not if a client's query for it
 * would be blocked, answered at home, or looked up under another key. */
static bool may_fetch(void *context, const struct dns_key *key, const struct dns_answer *cached,
                      struct dns_buffer *scratch)
{
    const struct policy *policy = ((const struct runtime *)context)->policy;
    const struct rules *rules = policy->rules;
    struct filter filter = policy_filter(policy, NULL);
    if ((key->dnssec_ok && !rules->dnssec) ||
        (cached && objection_to(rules, filter, key, cached) == OBJECTION_BLOCKED))
        return false;
    struct detour *detour;
    enum home_stage stage =
        answer_at_home(rules, filter, key, clock_calendar_s(), scratch, &detour);
    bool is_alias = detour != NULL;
    free(detour);
    return stage == STAGE_NONE && !is_alias;
}

bool runtime_init(struct runtime *runtime)
{
    const struct config *config = runtime->policy->rules->config;
    struct service *service = &runtime->service;
    struct pipeline_shared *shared = &runtime->shared;
    runtime->pushes =
        (struct push_handler){.find = find_cached, .holds_zone = holds_zone, .accept = accept_push};
    service->batch_tallies[0] = &runtime->link_tally;
    shared->store = service->store;
    shared->recent = RECENT_INITIALIZER;
    shared->pause = PAUSE_INITIALIZER;
    bool has_companions = config->refresh.has_companions && config->service.store.cache_bytes > 0;
    return (runtime->scratch = malloc(sizeof *runtime->scratch)) &&
           (runtime->disposal = disposal_new(service->base)) &&
           (runtime->root_watch =
                root_watch_new(service->base, service->resolver, config->state_dir)) &&
           (shared->refresher = refresher_new(service, &config->refresh)) &&
           (!has_companions ||
            (shared->companions =
                 companions_new(service, config->refresh.companions_bytes, may_fetch, runtime))) &&
           (shared->set_filler = set_filler_new()) &&
           (shared->aliases = aliases_new(ALIASES_MAX)) &&
           (!config->home.sorts_addresses ||
            (shared->prober = prober_new(service->base, (uint16_t)config->home.sort_port)));
}

struct pipeline *runtime_add_pipeline(struct runtime *runtime, size_t worker)
{
    struct event_base *base = workers_base(runtime->service.workers, worker);
    struct desk *desk = resolver_open_desk(runtime->service.resolver, base);
    struct pipeline *pipeline =
        desk ? pipeline_new(base, &runtime->shared, desk, runtime->policy) : NULL;
    if (pipeline)
        runtime->service.tallies[worker] = pipeline_tally(pipeline);
    runtime->pipelines[worker] = pipeline;
    return pipeline;
}

static bool build_transports(struct runtime *runtime, struct upstream_stack *stack,
                             const struct rules *rules, struct transport **validator,
                             struct error *error)
{
    const struct transport_context *context = &runtime->service.pool->transports;
    struct subquestions *subquestions = resolver_subquestions(runtime->service.resolver);
    struct link_hooks hooks = {&runtime->link_tally, &runtime->pushes, runtime->infos};
    if (!stack_open(stack, rules, hooks, runtime->relay_book, error))
        return false;
    if (rules->trust_mark)
        stack->transport = *validator = validator_new(
            stack->transport,
            &(struct validator_settings){context, rules, runtime->service.store, subquestions,
                                         &runtime->journal, runtime->root_watch});
    if (stack->transport && (rules->trust_mark || rules->config->home.routes.count > 0 ||
                             rules->hosts || rules->records))
        stack->transport = chaser_new(stack->transport, context, rules, subquestions);
    return error_if_null(error, stack->transport) != NULL;
}

static bool prepare_downloads(struct runtime *runtime, const struct policy *policy,
                              struct error *error)
{
    /* There is no stack only at start-up. No loop runs yet then, so waiting for the disk delays no
     * query. */
    if (!runtime->service.stack && *policy->rules->config->state_dir)
        downloads_sweep(policy);
    if (runtime->downloads || !downloads_are_needed(policy))
        return true;
    runtime->downloads = downloads_new(&runtime->service, &runtime->policy, runtime->swap_request);
    return error_if_null(error, runtime->downloads) != NULL;
}

void runtime_swap_lists(struct runtime *runtime, struct policy *policy)
{
    CONTRACT(loop_is_ours(runtime->service.base));
    struct policy *old = runtime->policy;
    bool have_loaded = old->lists_are_loading && !policy->lists_are_loading;
    runtime->policy = policy;
    runtime->policy_count++;
    for (size_t i = 0; i < WORKERS_MAX && runtime->pipelines[i]; i++)
        pipeline_set_policy(runtime->pipelines[i], policy);
    if (old == policy) /* At the start, when the first policy is adopted. */
        policy_release(old);
    else
        disposal_retire(runtime->disposal, old);
    if (have_loaded)
        log_info("lists_in_force");
    if (have_loaded && runtime->downloads)
        downloads_follow(runtime->downloads);
}

bool runtime_adopt(struct runtime *runtime, struct policy *policy, struct upstream_stack *stack,
                   struct error *error)
{
    CONTRACT(loop_is_ours(runtime->service.base));
    struct service *service = &runtime->service;
    const struct rules *rules = policy->rules;
    bool keeps_hosts = rules->hosts == runtime->policy->rules->hosts;
    struct hosts_watcher *watcher = keeps_hosts ? runtime->hosts_watcher : NULL;
    struct transport *validator = NULL;
    if ((runtime->encrypted && !encrypted_can_follow(runtime->encrypted, rules->config, error)) ||
        !prepare_downloads(runtime, policy, error) ||
        !build_transports(runtime, stack, rules, &validator, error) ||
        (rules->hosts && !watcher &&
         !(watcher =
               hosts_watcher_new(service->base, rules->hosts, &rules->config->home, error)))) {
        upstream_stack_free(stack);
        policy_release(policy);
        return false;
    }
    const struct config *config = rules->config;
    runtime->validator = validator;
    runtime->pushes.is_validated_here = validator != NULL;
    root_watch_follow(runtime->root_watch, rules);
    service->canary.is_on = validator != NULL;
    if (validator && rules->trust_mark != runtime->policy->rules->trust_mark)
        store_revoke(service->store, REVOKE_ALL, clock_now_ms());
    service_set_stack(service, stack, &config->service,
                      config->relays.count > 0 && config->link.protocol == RELAY_PROTOCOL_V2);
    if (!keeps_hosts)
        hosts_watcher_free(runtime->hosts_watcher);
    runtime->hosts_watcher = watcher;
    runtime_swap_lists(runtime, policy);
    if (runtime->encrypted && !encrypted_follow(runtime->encrypted, error))
        log_error("listen_failed", "reason", error->text, "effect", "a reload tries it again");
    if (runtime->on_new_rules)
        runtime->on_new_rules(runtime->rules_observer);
    if (runtime->downloads)
        downloads_follow(runtime->downloads);
    return true;
}

void runtime_write_metrics(const struct runtime *runtime, struct metrics *metrics)
{
    refresher_write_metrics(runtime->shared.refresher, metrics);
    companions_write_metrics(runtime->shared.companions, metrics);
    if (runtime->validator)
        journal_write_metrics(&runtime->journal, metrics);
    lists_write_metrics(runtime->policy->blocklist, metrics);
    const struct rules *rules = runtime->policy->rules;
    if (rules->identity) {
        tls_begin_expiry_metric(metrics);
        tls_write_expiry(identity_tls(rules->identity), rules->config->cert_file, metrics);
    }
}

bool runtime_add_lists(const struct runtime *runtime, json_t *status)
{
    const struct policy *policy = runtime->policy;
    return lists_add_status(policy->blocklist, status) &&
           (!runtime->downloads ||
            downloads_amend_status(runtime->downloads, json_object_get(status, "lists"))) &&
           lists_add_groups(policy->blocklist, policy->rules->config,
                            json_object_get(status, "lists"));
}

static json_t *seconds_left(int64_t ms)
{
    return json_integer((ms + SECOND_MS - 1) / SECOND_MS);
}

static json_t *group_pauses_status(struct pause *pause, int64_t now_ms)
{
    struct group_pauses pauses = pause_list_groups(pause, now_ms);
    json_t *list = json_array();
    for (size_t i = 0; i < pauses.count; i++)
        list = json_appended(list,
                             json_pack("{s:s, s:o}", "group", pauses.items[i].name, "paused_for_s",
                                       seconds_left(pauses.items[i].ends_at_ms - now_ms)));
    return list;
}

bool runtime_add_status(struct runtime *runtime, json_t *status)
{
    CONTRACT(loop_is_ours(runtime->service.base));
    struct pause *pause = &runtime->shared.pause;
    int64_t now_ms = clock_now_ms();
    const struct policy *policy = runtime->policy;
    return runtime_add_lists(runtime, status) &&
           json_object_set_new(status, "hosts", hosts_status(policy->rules->hosts)) == 0 &&
           json_object_set_new(status, "paused_groups", group_pauses_status(pause, now_ms)) == 0 &&
           json_object_set_new(status, "paused_for_s",
                               seconds_left(pause_left_ms(pause, now_ms))) == 0 &&
           (!runtime->validator ||
            (json_object_set_new(status, "verdicts", journal_status(&runtime->journal)) == 0 &&
             root_watch_add_status(runtime->root_watch, policy->rules, status)));
}

void runtime_release(struct runtime *runtime)
{
    for (size_t i = 0; i < WORKERS_MAX; i++)
        pipeline_free(runtime->pipelines[i]);
    hosts_watcher_free(runtime->hosts_watcher);
    downloads_free(runtime->downloads);
    refresher_free(runtime->shared.refresher);
    companions_free(runtime->shared.companions);
    prober_free(runtime->shared.prober);
    set_filler_free(runtime->shared.set_filler);
    aliases_free(runtime->shared.aliases);
    free(runtime->scratch);
    disposal_free(runtime->disposal);
    upstream_stack_free(runtime->service.stack); /* The validator's thread uses the root's keys. */
    runtime->service.stack = NULL;
    root_watch_free(runtime->root_watch);
    service_release(&runtime->service);
    policy_release(runtime->policy);
}
