/* Builds the relay's parts, and handles signals: SIGHUP reloads, and the others stop the relay once
 * its connections have drained. */
#include "relay/relay.h"

#include "common/http/server/server.h"
#include "common/snapshot/snapshot.h"
#include "common/snapshot/state_dir.h"
#include "relay/api/dispatch.h"
#include "relay/certificates.h"
#include "relay/control.h"
#include "relay/http3.h"
#include "relay/reload.h"
#include "relay/shared_cache/shared_cache.h"

#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    HELD_BYTES_MAX = 32 * 1024 * 1024,
    DRAIN_POLL_MS = 20
};

struct worker {
    struct relay *relay;
    struct http_server *server;
    struct http3 http3;
    struct mailbox *wakeups; /* Makes the worker reread what the relay's lock guards. */
    struct worker_context context;
};

struct relay {
    const struct relay_config *config;
    struct service service;
    struct access *access;
    struct census *census;
    struct transport *shared_cache; /* The top of the stack, or NULL if there is none. */
    struct relay_control *control;
    int state_fd;              /* The state folder, which is locked; or -1. */
    struct snapshot *snapshot; /* NULL without it. */
    struct relay_reloader *reloader;
    pthread_mutex_t lock; /* Guards the next three fields, which only the main loop changes. */
    SSL_CTX *tls;
    struct announcement announcement;
    bool is_draining;
    struct timer drain;
    int64_t drain_ends_ms;
    struct worker *workers[WORKERS_MAX];
};

/* Returns whether the relay is draining. */
static bool catch_up(struct worker *worker)
{
    struct relay *relay = worker->relay;
    pthread_mutex_lock(&relay->lock);
    if (relay->tls && !http_server_set_tls(worker->server, relay->tls))
        log_error("certificate_not_changed", "reason", tls_last_error());
    worker->context.announcement = relay->announcement;
    bool is_draining = relay->is_draining;
    pthread_mutex_unlock(&relay->lock);
    return is_draining;
}

static void on_wakeup(void *context, struct list *items)
{
    (void)items;
    struct worker *worker = context;
    if (!catch_up(worker))
        return;
    if (HAVE_QUIC)
        http3_drain(&worker->http3);
    http_server_drain(worker->server);
}

/* A worker may see a connection before a wake-up that was sent earlier. Once a reload has been
 * reported, no new connection may get the old certificate. */
static void on_accepted(void *context)
{
    catch_up(CONTAINER_OF(context, struct worker, context));
}

static void wake_workers(struct relay *relay)
{
    for (size_t i = 0; i < relay->config->service.workers; i++)
        mailbox_post(relay->workers[i]->wakeups, relay->service.base, NULL);
}

static void on_certificates(void *context, SSL_CTX *tls, const struct announcement *announcement)
{
    struct relay *relay = context;
    pthread_mutex_lock(&relay->lock);
    SSL_CTX_free(relay->tls);
    relay->tls = tls;
    relay->announcement = *announcement;
    pthread_mutex_unlock(&relay->lock);
    wake_workers(relay);
    access_announce(relay->access, announcement->number);
}

static void on_reload_end(void *context, uint64_t number, bool has_succeeded, const char *text)
{
    struct relay *relay = context;
    relay_control_note_reload(relay->control, number, has_succeeded, text);
}

static void on_drain_poll(void *context)
{
    struct relay *relay = context;
    if (census_total(relay->census) == 0 || clock_now_ms() >= relay->drain_ends_ms)
        service_stop(&relay->service);
    else
        timer_start(&relay->drain, DRAIN_POLL_MS);
}

/* Stops the relay once its connections have closed, or after `timeout` and a second. A second
 * signal stops it at once. */
static void drain(struct relay *relay)
{
    bool is_first = !relay->service.is_stopping;
    relay->service.is_stopping = true;
    relay->drain_ends_ms =
        is_first ? clock_now_ms() + relay->config->service.timeout_ms + SECOND_MS : 0;
    if (is_first)
        log_info("draining", "connections", number_text(census_total(relay->census)).text);
    pthread_mutex_lock(&relay->lock);
    relay->is_draining = true;
    pthread_mutex_unlock(&relay->lock);
    wake_workers(relay);
    timer_fire_soon(&relay->drain);
}

static void on_signal(void *context, int number)
{
    struct relay *relay = context;
    if (number == SIGHUP)
        relay_reloader_request(relay->reloader);
    else
        drain(relay);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    struct relay *relay = context;
    metrics_single(metrics, "connections", "Open connections.", census_total(relay->census));
    access_write_metrics(relay->access, metrics);
    if (relay->tls)
        certificates_write_metrics(relay->tls, metrics);
    if (relay->shared_cache)
        shared_cache_write_metrics(relay->shared_cache, metrics);
    if (relay->snapshot)
        snapshot_write_metrics(relay->snapshot, metrics);
}

static bool add_status(void *context, json_t *status)
{
    struct relay *relay = context;
    struct announcement shown = announcement_for_display(&relay->announcement);
    json_t *connections = json_integer((json_int_t)census_total(relay->census));
    return json_object_set_new(status, "connections", connections) == 0 &&
           json_object_set_new(status, "http3", json_boolean(relay->workers[0]->http3.is_served)) ==
               0 &&
           announcement_add_to(&shown, status) &&
           access_add_status(relay->access, status, clock_now_ms()) &&
           (!relay->shared_cache ||
            json_object_set_new(status, "shared_cache", shared_cache_status(relay->shared_cache)) ==
                0);
}

static bool start_worker(struct relay *relay, size_t index, struct error *error)
{
    const struct relay_config *config = relay->config;
    struct worker *worker = relay->workers[index] = calloc(1, sizeof *worker);
    if (!error_if_null(error, worker))
        return false;
    struct worker_context *context = &worker->context;
    struct event_base *base = workers_base(relay->service.workers, index);
    worker->relay = relay;
    context->announcement = relay->announcement;
    relay->service.tallies[index] = &context->tally;
    relay->service.batch_tallies[index] = &context->batch_tally;

    struct http_server_settings settings = {
        .census = relay->census,
        .trusted_proxies = &config->trusted_proxies,
        .request_timeout_ms = config->request_timeout_ms,
        .idle_timeout_ms = config->idle_timeout_ms,
        .max_held_bytes = MAX(HELD_BYTES_MAX / config->service.workers, HTTP_CONNECTION_BYTES_MAX),
        .is_hidden = config->is_hidden,
        .on_request = api_dispatch,
        .on_client_gone = api_note_client_gone,
        .on_accepted = on_accepted,
        .context = context,
    };
    if (!worker_context_init(context, &relay->service, base, config, relay->access) ||
        !(worker->wakeups = mailbox_new(base, on_wakeup, worker)) ||
        !(worker->server = http_server_new(base, &settings)) ||
        (relay->tls && !http_server_set_tls(worker->server, relay->tls)))
        return FAIL(error, "cannot set up a worker: out of memory or descriptors");

    for (size_t i = 0; i < config->listeners.count; i++) {
        const struct relay_listener *listener = &config->listeners.items[i];
        if ((index == 0 &&
             !service_claim_address(&relay->service, &listener->address, SOCK_STREAM, error)) ||
            !http_server_listen(worker->server, &listener->address, listener->is_secure,
                                config->service.workers > 1, error))
            return false;
    }
    worker->http3.server = worker->server;
    if (HAVE_QUIC && !http3_listen(&worker->http3, index > 0 ? &relay->workers[0]->http3 : NULL,
                                   base, config, error))
        return false;
    context->serves_http3 = worker->http3.is_served;
    return true;
}

static bool open_state(struct relay *relay, struct error *error)
{
    const struct relay_config *config = relay->config;
    if (!state_dir_open(config->state_dir, config->service.user, &relay->state_fd, error))
        return false;
    if (relay->state_fd < 0)
        return true;
    relay->snapshot =
        snapshot_new(&relay->service, config->state_dir, config->snapshot_interval_ms, NULL, NULL);
    return error_if_null(error, relay->snapshot) != NULL;
}

static bool share_cache(struct relay *relay, struct upstream_stack *stack, struct error *error)
{
    const struct relay_config *config = relay->config;
    struct shared_cache_settings settings = {&stack->registry, &config->shared_cache,
                                             relay->service.store,
                                             config->service.store.stale_max_ms};
    stack->transport = relay->shared_cache = shared_cache_new(stack->transport, &settings, error);
    return stack->transport != NULL;
}

/* A failure here is reported as a config error. */
static bool load(struct relay *relay, struct error *error)
{
    const struct relay_config *config = relay->config;
    if (!(relay->access = access_new(config->service.token_file, config->rate_limit, error)))
        return false;
    if ((config->cert_files.count > 0 && !(relay->tls = certificates_serve(config, error))) ||
        !announcement_make(&relay->announcement, config, error))
        return false;
    access_announce(relay->access, relay->announcement.number);
    if (*config->state_dir && !open_state(relay, error))
        return false;

    struct upstream_stack *stack = upstream_stack_new(relay->service.pool, &config->service, error);
    if (!stack)
        return false;
    if (relay->snapshot)
        snapshot_load(relay->snapshot, SECOND_MS);
    if (!upstream_stack_open_direct(stack, &config->service, error) ||
        (redis_url_is_set(&config->shared_cache) && !share_cache(relay, stack, error))) {
        upstream_stack_free(stack);
        return false;
    }
    service_set_stack(&relay->service, stack, &config->service, false);
    return true;
}

static bool serve(struct relay *relay, char *const *arguments, struct error *error)
{
    const struct relay_config *config = relay->config;
    timer_init(&relay->drain, relay->service.base, on_drain_poll, relay);
    size_t connections =
        service_fit_connections(&relay->service, "max-connections", config->max_connections, 1);
    relay->census = census_new(connections, config->max_connections_per_address);
    relay->reloader = relay_reloader_new(
        &(struct relay_reloader_settings){relay->service.base, arguments, config, relay->access,
                                          on_certificates, on_reload_end, relay});
    if (!relay->census || !relay->reloader)
        return FAIL(error, "cannot start: out of memory or descriptors");
    for (size_t i = 0; i < config->service.workers; i++) {
        if (!start_worker(relay, i, error))
            return false;
    }
    relay->control =
        relay_control_new(&relay->service, relay->reloader, &config->listeners.items[0].address);
    if (!error_if_null(error, relay->control))
        return false;
    bool has_run = service_run(&relay->service, false, error);
    if (relay->snapshot)
        snapshot_save_last(relay->snapshot);
    return has_run;
}

static void release(struct relay *relay)
{
    relay_reloader_free(relay->reloader);
    for (size_t i = 0; i < WORKERS_MAX && relay->workers[i]; i++) {
        struct worker *worker = relay->workers[i];
        if (HAVE_QUIC)
            http3_release(&worker->http3);
        http_server_free(worker->server);
        mailbox_free(worker->wakeups);
        worker_context_release(&worker->context);
        free(worker);
    }
    timer_stop(&relay->drain);
    relay_control_free(relay->control);
    census_free(relay->census);
    SSL_CTX_free(relay->tls);
    access_free(relay->access);
    snapshot_free(relay->snapshot);
    service_release(&relay->service);
    if (relay->state_fd >= 0)
        close(relay->state_fd);
}

int relay_run(const struct relay_config *config, char *const *arguments, struct error *error)
{
    static const struct service_hooks hooks = {"dnsferry-relay", "dnsferry_relay",
                                               on_signal,        write_metrics,
                                               add_status,       .has_many_metrics = true};
    struct relay relay = {.config = config, .state_fd = -1, .lock = PTHREAD_MUTEX_INITIALIZER};
    int status = EXIT_FAILURE;
    if (service_init(&relay.service, &hooks, &relay, &config->service, error)) {
        option_warnings_log(&config->service.warnings);
        if (!load(&relay, error))
            status = EXIT_BAD_CONFIG;
        else if (serve(&relay, arguments, error))
            status = EXIT_SUCCESS;
    }
    release(&relay);
    return status;
}
