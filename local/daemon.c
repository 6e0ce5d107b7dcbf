/* Builds the daemon's parts in order, and takes them down again. */
#include "local/daemon.h"

#include "common/base/loop/sockets.h"
#include "common/service/process.h"
#include "local/control/control.h"
#include "local/control/reload.h"
#include "local/paths.h"
#include "local/refresh/warmup.h"
#include "local/snapshot/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    ALIASES_MAX = 8192,
    FEW_SOCKETS = 128,
};

static void on_signal(void *context, int number)
{
    struct daemon *daemon = context;
    if (number == SIGHUP)
        reloader_request(daemon->reloader);
    else
        service_stop(&daemon->service);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    struct daemon *daemon = context;
    refresher_write_metrics(daemon->shared.refresher, metrics);
    if (daemon->snapshot)
        snapshot_write_metrics(daemon->snapshot, metrics);
    if (daemon->rules->blocklist) {
        struct blocklist_stats stats = blocklist_stats(daemon->rules->blocklist);
        metrics_family(metrics, "listed_names", "Names on the lists.");
        metrics_sample(metrics, LABELS("list", "block"), stats.blocked);
        metrics_sample(metrics, LABELS("list", "allow"), stats.allowed);
        metrics_single(metrics, "list_unusable_lines", "Lines that were skipped.",
                       stats.unusable_lines);
    }
}

bool daemon_adopt(struct daemon *daemon, struct rules *rules, struct upstream_stack *stack,
                  struct error *error)
{
    struct service *service = &daemon->service;
    struct link_context link = {rules, NULL, service->store, service->resolver,
                                &daemon->link_tally};
    struct hosts_watcher *watcher = NULL;
    if (!paths_open(stack, link, error) ||
        (rules->hosts && !(watcher = hosts_watcher_new(service->base, rules, error)))) {
        upstream_stack_free(stack);
        rules_release(rules);
        return false;
    }
    const struct config *config = rules->config;
    service_set_stack(service, stack, &config->service,
                      config->relays.count > 0 && config->link.protocol == RELAY_PROTOCOL_V2);
    for (size_t i = 0; i < WORKERS_MAX && daemon->workers[i].pipeline; i++)
        pipeline_set_rules(daemon->workers[i].pipeline, rules);
    hosts_watcher_free(daemon->hosts_watcher);
    daemon->hosts_watcher = watcher;
    rules_release(daemon->rules);
    daemon->rules = rules;
    return true;
}

/* A wrong path is the config's fault. A disk that is full or read-only must not stop DNS. */
static bool open_state(struct daemon *daemon, const struct config *config, struct error *error)
{
    const char *path = config->state_dir;
    if (mkdir(path, 0700) == 0) {
        if (!process_give_path(path, config->service.user, error))
            return false;
    } else if (errno == EROFS || errno == ENOSPC) {
        log_warn("state_dir_unusable", "path", path, "reason", strerror(errno));
        return true;
    }
    int cause = errno;
    daemon->state_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (daemon->state_fd < 0)
        return FAIL(error, "state-dir: cannot use %s: %s", path,
                    strerror(errno == ENOENT ? cause : errno));
    if (flock(daemon->state_fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return FAIL(error, "state-dir: another dnsferry is using %s", path);
    daemon->snapshot =
        snapshot_new(&daemon->service, &daemon->rules, path, config->snapshot_interval_ms);
    return error_if_null(error, daemon->snapshot) != NULL;
}

static void warm(void *context, const struct dns_key *key)
{
    struct daemon *daemon = context;
    if (rules_route_mark(daemon->rules, key) != 0 || !rules_keep_from_relay(daemon->rules, key))
        refresher_warm(daemon->shared.refresher, key);
}

/* What fails here is the config's fault. */
static bool load(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->rules->config;
    if (*config->state_dir && !open_state(daemon, config, error))
        return false;
    struct upstream_stack *stack =
        upstream_stack_new(daemon->service.base, &config->service, error);
    if (stack && daemon->snapshot)
        snapshot_load(daemon->snapshot, stack->site.redirects);
    return stack && daemon_adopt(daemon, rules_hold(daemon->rules), stack, error) &&
           (!*config->refresh.warmup_file ||
            warmup_read(config->refresh.warmup_file, config->refresh.warmup_limit, warm, daemon,
                        error));
}

static bool make_shared(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->rules->config;
    struct pipeline_shared *shared = &daemon->shared;
    shared->store = daemon->service.store;
    daemon->service.batch_tallies[0] = &daemon->link_tally;
    return ((shared->refresher = refresher_new(&daemon->service, &config->refresh)) &&
            (shared->set_filler = set_filler_new()) &&
            (shared->aliases = aliases_new(ALIASES_MAX)) &&
            (!config->router.sorts_addresses ||
             (shared->prober =
                  prober_new(daemon->service.base, (uint16_t)config->router.sort_port))) &&
            (daemon->reloader = reloader_new(daemon))) ||
           FAIL(error, "cannot start: out of memory or descriptors");
}

static bool start_worker(struct daemon *daemon, size_t index, struct error *error)
{
    const struct config *config = daemon->rules->config;
    struct daemon_worker *worker = &daemon->workers[index];
    struct event_base *base = workers_base(daemon->service.workers, index);
    struct desk *desk = resolver_open_desk(daemon->service.resolver, base);
    size_t tcp_share = MAX(config->max_tcp_clients / config->service.workers, 1);
    if (!desk || !(worker->pipeline = pipeline_new(base, &daemon->shared, desk, daemon->rules)) ||
        !(worker->tcp = tcp_server_new(base, worker->pipeline, tcp_share, config->tcp_idle_ms)))
        return FAIL(error, "cannot set up a worker: out of memory or descriptors");
    daemon->service.tallies[index] = pipeline_tally(worker->pipeline);

    bool reuses_port = config->service.workers > 1;
    for (size_t i = 0; i < config->listen.count; i++) {
        const struct address *address = &config->listen.items[i];
        if (config->listens_by_default && !address_is_of_this_machine(address))
            continue; /* There is no IPv6 here. */
        if ((index == 0 && !listen_check_free(address, SOCK_DGRAM, error)) ||
            !(worker->udp[i] =
                  udp_listener_new(base, address, reuses_port, worker->pipeline, error)) ||
            !tcp_server_listen(worker->tcp, address, reuses_port, error))
            return false;
    }
    return true;
}

static bool serve(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->rules->config;
    for (size_t i = 0; i < config->service.workers; i++) {
        if (!start_worker(daemon, i, error))
            return false;
    }
    if (daemon->state_fd >= 0 && !(daemon->control = control_new(daemon, error)))
        log_warn("no_control_socket", "reason", error->text);
    reloader_learn_aliases(daemon->reloader);
    bool has_run = service_run(&daemon->service, daemon->rules->nftsets != NULL, error);

    set_filler_stop(daemon->shared.set_filler);
    for (size_t i = 0; i < daemon->service.config->workers; i++)
        pipeline_drain(daemon->workers[i].pipeline);
    if (daemon->snapshot)
        snapshot_save_last(daemon->snapshot);
    return has_run;
}

static void release(struct daemon *daemon)
{
    for (struct daemon_worker *worker = daemon->workers; worker < daemon->workers + WORKERS_MAX;
         worker++) {
        for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
            udp_listener_free(worker->udp[i]);
        tcp_server_free(worker->tcp);
        pipeline_free(worker->pipeline);
    }
    control_free(daemon->control);
    reloader_free(daemon->reloader);
    snapshot_free(daemon->snapshot);
    hosts_watcher_free(daemon->hosts_watcher);
    refresher_free(daemon->shared.refresher);
    prober_free(daemon->shared.prober);
    set_filler_free(daemon->shared.set_filler);
    aliases_free(daemon->shared.aliases);
    service_release(&daemon->service);
    rules_release(daemon->rules);
    if (daemon->state_fd >= 0)
        close(daemon->state_fd);
}

int daemon_run(char *const *arguments, struct config *config, struct error *error)
{
    static const struct service_hooks hooks = {"dnsferry", "dnsferry", on_signal, write_metrics};
    struct daemon daemon = {.arguments = arguments, .state_fd = -1};
    daemon.service.has_few_sockets =
        config->max_tcp_clients <= FEW_SOCKETS * config->service.workers;
    int status = EXIT_FAILURE;
    if (!service_init(&daemon.service, &hooks, &daemon, &config->service, error))
        free(config);
    else if (!(daemon.rules = rules_new(config, error)) ||
             (make_shared(&daemon, error) && !load(&daemon, error)))
        status = EXIT_BAD_CONFIG;
    else if (daemon.reloader && serve(&daemon, error))
        status = EXIT_SUCCESS;
    release(&daemon);
    return status;
}
