/* Builds the daemon's parts in order, and takes them down again. */
#include "local/daemon.h"

#include "common/base/loop/sockets.h"
#include "common/service/process.h"
#include "local/control/control.h"
#include "local/control/reload.h"
#include "local/listen/tcp.h"
#include "local/listen/udp.h"
#include "local/lists/report.h"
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
    FEW_SOCKETS = 128
};

struct listeners {
    struct tcp_server *tcp;
    struct udp_listener *udp[ADDRESS_LIST_MAX];
};

struct daemon {
    struct runtime runtime;
    struct reloader *reloader;
    int state_fd; /* The state folder, which is locked; or -1. */
    struct snapshot *snapshot;
    struct control *control;
    struct address_list addresses; /* Those that are served. */
    struct listeners listeners[WORKERS_MAX];
};

static void on_signal(void *context, int number)
{
    struct daemon *daemon = context;
    if (number == SIGHUP)
        reloader_request(daemon->reloader);
    else
        service_stop(&daemon->runtime.service);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    struct daemon *daemon = context;
    refresher_write_metrics(daemon->runtime.shared.refresher, metrics);
    companions_write_metrics(daemon->runtime.shared.companions, metrics);
    if (daemon->snapshot)
        snapshot_write_metrics(daemon->snapshot, metrics);
    if (daemon->runtime.validator)
        journal_write_metrics(&daemon->runtime.journal, metrics);
    lists_write_metrics(daemon->runtime.rules->blocklist, metrics);
}

static bool add_status(void *context, json_t *status)
{
    const struct runtime *runtime = &((const struct daemon *)context)->runtime;
    return json_object_set_new(status, "lists", lists_status(runtime->rules->blocklist)) == 0 &&
           (!runtime->validator ||
            json_object_set_new(status, "verdicts", journal_status(&runtime->journal)) == 0);
}

/* A wrong path is a config error. A disk that is full or read-only must not stop DNS. */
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
        snapshot_new(&daemon->runtime.service, &daemon->runtime.rules,
                     daemon->runtime.shared.companions, path, config->snapshot_interval_ms);
    return error_if_null(error, daemon->snapshot) != NULL;
}

static void warm(void *context, const struct dns_key *key)
{
    struct daemon *daemon = context;
    if (rules_route_mark(daemon->runtime.rules, key) != 0 ||
        !rules_keep_from_relay(daemon->runtime.rules, key))
        refresher_warm(daemon->runtime.shared.refresher, key);
}

/* A failure here is reported as a config error. */
static bool load(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->runtime.rules->config;
    if (*config->state_dir && !open_state(daemon, config, error))
        return false;
    struct upstream_stack *stack =
        upstream_stack_new(daemon->runtime.service.base, &config->service, error);
    if (stack && daemon->snapshot)
        snapshot_load(daemon->snapshot, stack->redirects);
    return stack &&
           runtime_adopt(&daemon->runtime, rules_hold(daemon->runtime.rules), stack, error) &&
           (!*config->refresh.warmup_file ||
            warmup_read(config->refresh.warmup_file, config->refresh.warmup_limit, warm, daemon,
                        error));
}

static bool claim_addresses(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->runtime.rules->config;
    for (size_t i = 0; i < config->listen.count; i++) {
        const struct address *address = &config->listen.items[i];
        if (config->listens_by_default && !address_is_of_this_machine(address))
            continue; /* There is no IPv6 here. */
        if (!listen_check_free(address, SOCK_DGRAM, error) ||
            !service_claim_address(&daemon->runtime.service, address, error))
            return false;
        address_list_add(&daemon->addresses, address);
    }
    return true;
}

static bool start_worker(struct daemon *daemon, size_t index, struct error *error)
{
    const struct config *config = daemon->runtime.rules->config;
    struct listeners *own = &daemon->listeners[index];
    struct event_base *base = workers_base(daemon->runtime.service.workers, index);
    struct pipeline *pipeline = runtime_add_pipeline(&daemon->runtime, index);
    size_t tcp_share = MAX(config->max_tcp_clients / config->service.workers, 1);
    if (!pipeline || !(own->tcp = tcp_server_new(base, pipeline, tcp_share, config->tcp_idle_ms)))
        return FAIL(error, "cannot set up a worker: out of memory or descriptors");

    bool reuses_port = config->service.workers > 1;
    for (size_t i = 0; i < daemon->addresses.count; i++) {
        const struct address *address = &daemon->addresses.items[i];
        if (!(own->udp[i] = udp_listener_new(base, address, reuses_port, pipeline, error)) ||
            !tcp_server_listen(own->tcp, address, reuses_port, error))
            return false;
    }
    return true;
}

static bool serve(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->runtime.rules->config;
    if (!claim_addresses(daemon, error))
        return false;
    for (size_t i = 0; i < config->service.workers; i++) {
        if (!start_worker(daemon, i, error))
            return false;
    }
    if (daemon->state_fd >= 0 && !(daemon->control = control_new(&daemon->runtime, daemon->reloader,
                                                                 daemon->state_fd, error)))
        log_warn("no_control_socket", "reason", error->text);
    reloader_learn_aliases(daemon->reloader);
    bool has_run =
        service_run(&daemon->runtime.service, daemon->runtime.rules->nftsets != NULL, error);

    set_filler_stop(daemon->runtime.shared.set_filler);
    for (size_t i = 0; i < daemon->runtime.service.config->workers; i++)
        pipeline_drain(daemon->runtime.pipelines[i]);
    if (daemon->snapshot)
        snapshot_save_last(daemon->snapshot);
    return has_run;
}

static void release(struct daemon *daemon)
{
    for (size_t worker = 0; worker < WORKERS_MAX; worker++) {
        for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
            udp_listener_free(daemon->listeners[worker].udp[i]);
        tcp_server_free(daemon->listeners[worker].tcp);
    }
    control_free(daemon->control);
    reloader_free(daemon->reloader);
    snapshot_free(daemon->snapshot);
    runtime_release(&daemon->runtime);
    if (daemon->state_fd >= 0)
        close(daemon->state_fd);
}

static int run(struct daemon *daemon, char *const *arguments, struct error *error)
{
    if (!runtime_init(&daemon->runtime) ||
        !(daemon->reloader = reloader_new(&daemon->runtime, arguments))) {
        error_format(error, "cannot start: out of memory or descriptors");
        return EXIT_FAILURE;
    }
    if (!load(daemon, error))
        return EXIT_BAD_CONFIG;
    return serve(daemon, error) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int daemon_run(char *const *arguments, struct config *config, struct error *error)
{
    static const struct service_hooks hooks = {"dnsferry", "dnsferry", on_signal, write_metrics,
                                               add_status};
    struct daemon daemon = {.state_fd = -1};
    struct runtime *runtime = &daemon.runtime;
    runtime->service.has_few_sockets =
        config->max_tcp_clients <= FEW_SOCKETS * config->service.workers;
    int status = EXIT_FAILURE;
    bool is_set_up = service_init(&runtime->service, &hooks, &daemon, &config->service, error);
    option_warnings_log(&config->service.warnings);
    if (!is_set_up)
        free(config);
    else if (!(runtime->rules = rules_new(config, error)))
        status = EXIT_BAD_CONFIG;
    else
        status = run(&daemon, arguments, error);
    release(&daemon);
    return status;
}
