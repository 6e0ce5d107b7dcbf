/* Starts and stops what both programs share. */
#include "common/service/service.h"

#include "common/base/contract.h"
#include "common/base/loop/binding.h"
#include "common/base/loop/sockets.h"
#include "common/base/stopping.h"
#include "common/http/server/census.h"
#include "common/service/admin/admin.h"
#include "common/service/admin/history.h"
#include "common/service/admin/outages.h"
#include "common/service/process.h"

#include <stdlib.h>

enum {
    STARTUP_POLL_MS = 20,
    /* For the log, files, mailboxes and listeners; and for each worker's loop and sockets. */
    OWN_DESCRIPTORS = 20,
    OWN_DESCRIPTORS_PER_WORKER = 8,
    UPSTREAM_DESCRIPTORS_MAX = 1024,
    ADMIN_DESCRIPTORS_MIN = 3,
    ADMIN_DESCRIPTORS_MAX = 36,
};

static void become_ready(struct service *service)
{
    if (service->is_ready)
        return;
    service->is_ready = true;
    log_info("ready", "program", service->hooks->program, "version", DNSFERRY_VERSION);
    process_notify("READY=1");
}

/* Waits until every primary has been probed. The check passes if one is up; otherwise the program
 * stops, unless it is serving already. Each upstream logs its own failure. */
static void on_startup_poll(void *context)
{
    struct service *service = context;
    const struct upstream *passed = NULL;
    LIST_EACH (node, &service->stack->registry.uses) {
        const struct upstream *upstream = upstream_of_node(node);
        if (upstream->spec.role == ROLE_PRIMARY && !upstream->health.is_checked) {
            timer_start(&service->startup, STARTUP_POLL_MS);
            return;
        }
        if (upstream->spec.role == ROLE_PRIMARY && !upstream->health.is_down && !passed)
            passed = upstream;
    }
    if (passed) {
        log_info("startup_check_passed", "upstream", passed->spec.endpoint.label);
        canary_send_if_due(&service->canary);
        become_ready(service);
    } else if (!service->is_ready) {
        const struct upstream *first = upstream_stack_status(service->stack).first;
        error_format(&service->failure, "the start-up check failed: %s: %s",
                     first->spec.endpoint.label, first->health.reason.text);
        service_stop(service);
    }
}

/* Half of the spare descriptors, up to UPSTREAM_DESCRIPTORS_MAX, are kept for upstreams, so that
 * clients can never use them all up. */
static void share_descriptors(struct service *service, size_t limit, size_t workers)
{
    size_t spare = limit - MIN(limit, OWN_DESCRIPTORS + workers * OWN_DESCRIPTORS_PER_WORKER);
    size_t accepted = spare - MIN(spare / 2, UPSTREAM_DESCRIPTORS_MAX);
    service->admin_descriptors =
        MIN(MAX(accepted / 8, ADMIN_DESCRIPTORS_MIN), ADMIN_DESCRIPTORS_MAX);
    service->client_descriptors = accepted - MIN(accepted, service->admin_descriptors);
}

size_t service_fit_connections(const struct service *service, const char *option, size_t wanted,
                               size_t kinds)
{
    size_t limit = census_limit_within(service->client_descriptors / MAX(kinds, 1));
    if (limit >= wanted)
        return wanted;
    log_warn("connection_limit_lowered", "option", option, "to", number_text(limit).text, "advice",
             "allow more descriptors, with ulimit -n or LimitNOFILE");
    return limit;
}

bool service_init(struct service *service, const struct service_hooks *hooks, void *context,
                  const struct service_config *config, struct error *error)
{
    log_configure(hooks->program, config->log_target, config->log_level);
    share_descriptors(service, process_raise_descriptor_limit(), config->workers);
    process_tune_allocator();
    service->hooks = hooks;
    service->context = context;
    service->config = config;
    service->started_at_ms = clock_now_ms();
    service->workers = workers_new(config->workers, hooks->on_signal, context);
    if (!service->workers)
        return FAIL(error, "cannot set up the event loops");
    service->base = workers_base(service->workers, 0);
    timer_init(&service->startup, service->base, on_startup_poll, service);
    service->store = store_new(&config->store);
    service->outages = outages_new();
    service->pool = upstream_pool_new(service->base, &config->redirects, error);
    if (service->store && service->outages && service->pool &&
        (!config->admin.any.sa_family || (service->history = history_new(service))))
        service->resolver = resolver_new(service->base, service->store, config->max_inflight);
    return (service->resolver && canary_init(&service->canary, service->resolver, service->base)) ||
           FAIL(error, "cannot set up the cache: " OUT_OF_MEMORY);
}

static void on_upstream_news(void *context)
{
    outages_update(context);
}

void service_set_stack(struct service *service, struct upstream_stack *stack,
                       const struct service_config *config, bool sends_digests)
{
    CONTRACT(loop_is_ours(service->base));
    log_configure(service->hooks->program, config->log_target, config->log_level);
    upstream_pool_set_redirects(service->pool, stack->registry.redirects);
    stack->registry.redirects = NULL;
    upstreams_begin_handover(service->pool);
    resolver_configure(service->resolver,
                       &(struct resolver_settings){stack->transport, &stack->registry,
                                                   config->timeout_ms, config->stale_wait_ms,
                                                   sends_digests});
    upstreams_end_handover(service->pool);
    upstream_stack_free(service->stack);
    service->stack = stack;
    service->config = config;
    canary_reset(&service->canary);
    service->pool->on_news = on_upstream_news;
    service->pool->news_context = service;
    registry_start(&stack->registry, config->startup_check != STARTUP_CHECK_OFF);
    if (config->startup_check != STARTUP_CHECK_OFF)
        timer_start(&service->startup, STARTUP_POLL_MS);
    else
        timer_stop(&service->startup);
}

bool service_claim_address(struct service *service, const struct address *address, int type,
                           struct error *error)
{
    if (!listen_check_free(address, type, error))
        return false;
    service->binds_low_port_later |= binding_needs_privilege_later(address);
    if (!address_is_of_this_machine(address))
        log_warn("listen_address_missing", "address", address_text(address).text, "effect",
                 "it is served once this machine has it");
    return true;
}

bool service_run(struct service *service, bool keeps_net_admin, struct error *error)
{
    const struct service_config *config = service->config;
    if (config->admin.any.sa_family &&
        (!service_claim_address(service, &config->admin, SOCK_STREAM, error) ||
         !(service->admin = admin_new(service, error))))
        return false;
    struct kept_rights rights = {keeps_net_admin, service->binds_low_port_later};
    if (!process_become(config->user, rights, error))
        return false;
    if (service->before_serving)
        service->before_serving(service->context);
    if (!workers_catch_stop_signals(service->workers))
        return FAIL(error, "cannot set up the signal handlers");
    if (config->startup_check != STARTUP_CHECK_REQUIRE)
        become_ready(service);
    bool has_run = workers_run(service->workers, error);
    resolver_stop(service->resolver);
    return has_run && (!*service->failure.text || FAIL(error, "%s", service->failure.text));
}

void service_stop(struct service *service)
{
    process_notify("STOPPING=1");
    service->is_stopping = true;
    stopping_begin();
    workers_stop(service->workers);
}

void service_release(struct service *service)
{
    timer_stop(&service->startup);
    canary_reset(&service->canary);
    admin_free(service->admin);
    history_free(service->history);
    upstream_stack_free(service->stack);
    upstream_pool_free(service->pool);
    resolver_free(service->resolver);
    store_free(service->store);
    workers_free(service->workers);
    free(service->outages);
}
