/* Builds the daemon's parts in order, and takes them down again. */
#include "local/daemon.h"

#include "common/service/condition.h"
#include "common/service/json_reply.h"
#include "common/snapshot/state_dir.h"
#include "local/control/control.h"
#include "local/control/reload.h"
#include "local/dashboard/dashboard.h"
#include "local/refresh/warmup.h"
#include "local/router/hosts_report.h"
#include "local/serving.h"
#include "local/snapshot_hooks.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* For hosts, leases and lists together. After it, queries are served while those load. */
    FILES_WAIT_MS = SECOND_MS,
    HOSTS_WAIT_MS = 400,
};

struct daemon {
    struct runtime runtime;
    struct reloader *reloader;
    int state_fd; /* The state folder, which is locked; or -1. */
    struct snapshot *snapshot;
    struct snapshot_source snapshot_source;
    struct control *control;
    struct dashboard *dashboard; /* NULL without an admin port. */
    struct serving *serving;
    int64_t files_wait_ms; /* What the start may still wait for the snapshot and the lists. */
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
    runtime_write_metrics(&daemon->runtime, metrics);
    if (daemon->snapshot)
        snapshot_write_metrics(daemon->snapshot, metrics);
}

static bool warn_of_lists(json_t *status)
{
    const json_t *lists = json_object_get(status, "lists");
    for (size_t i = 0; i < json_array_size(lists); i++) {
        const json_t *list = json_array_get(lists, i);
        const char *problem = json_text_at(list, "problem");
        if (*problem &&
            !warnings_add(json_object_get(status, "warnings"), "The %s %s: %s.",
                          json_text_at(list, "role"), json_text_at(list, "path"), problem))
            return false;
    }
    return true;
}

static bool add_status(void *context, json_t *status)
{
    const struct daemon *daemon = context;
    const struct pipeline_shared *shared = &daemon->runtime.shared;
    json_t *saved =
        json_pack("{s:I, s:I}", "refreshes", (json_int_t)refresher_waits_saved(shared->refresher),
                  "companions", (json_int_t)companions_waits_saved(shared->companions));
    bool has_password = dashboard_has_password(&daemon->runtime);
    return json_object_set_new(status, "waits_saved", saved) == 0 &&
           json_object_set_new(status, "has_password", json_boolean(has_password)) == 0 &&
           runtime_add_status(&daemon->runtime, status) && warn_of_lists(status) &&
           hosts_warn(daemon->runtime.rules->hosts, json_object_get(status, "warnings"));
}

static bool serve_dashboard(void *context, struct http_stream *stream)
{
    const struct daemon *daemon = context;
    return dashboard_serve(daemon->dashboard, stream);
}

static void on_new_rules(struct runtime *runtime)
{
    dashboard_follow_rules(CONTAINER_OF(runtime, struct daemon, runtime)->dashboard);
}

static bool open_dashboard(struct daemon *daemon, struct error *error)
{
    struct runtime *runtime = &daemon->runtime;
    if (!runtime->service.config->admin.any.sa_family)
        return true;
    if (!(daemon->dashboard = error_if_null(error, dashboard_new(runtime, daemon->reloader))))
        return false;
    runtime->service.serve_own_route = serve_dashboard;
    runtime->on_new_rules = on_new_rules;
    return true;
}

static bool open_state(struct daemon *daemon, const struct config *config, struct error *error)
{
    if (!state_dir_open(config->state_dir, config->service.user, &daemon->state_fd, error))
        return false;
    if (daemon->state_fd < 0)
        return true;
    daemon->snapshot_source.runtime = &daemon->runtime;
    daemon->snapshot =
        snapshot_new(&daemon->runtime.service, config->state_dir, config->snapshot_interval_ms,
                     &daemon_snapshot_hooks, &daemon->snapshot_source);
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
    if (stack && daemon->snapshot) {
        int64_t begun_at_ms = clock_now_ms();
        snapshot_load(daemon->snapshot, stack->redirects, daemon->files_wait_ms);
        daemon->files_wait_ms = MAX(daemon->files_wait_ms - (clock_now_ms() - begun_at_ms), 0);
    }
    return stack &&
           runtime_adopt(&daemon->runtime, rules_hold(daemon->runtime.rules), stack, error) &&
           (!*config->refresh.warmup_file ||
            warmup_read(config->refresh.warmup_file, config->refresh.warmup_limit, warm, daemon,
                        error));
}

static void load_lists(void *context)
{
    struct daemon *daemon = context;
    reloader_load_lists(daemon->reloader, daemon->files_wait_ms);
}

static bool serve(struct daemon *daemon, struct error *error)
{
    if (!open_dashboard(daemon, error) || !(daemon->serving = serving_new(&daemon->runtime, error)))
        return false;
    if (daemon->state_fd >= 0 && !(daemon->control = control_new(&daemon->runtime, daemon->reloader,
                                                                 daemon->state_fd, error)))
        log_warn("no_control_socket", "reason", error->text);
    daemon->runtime.service.before_serving = load_lists;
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
    serving_free(daemon->serving);
    control_free(daemon->control);
    dashboard_free(daemon->dashboard);
    reloader_free(daemon->reloader);
    snapshot_free(daemon->snapshot);
    runtime_release(&daemon->runtime);
    if (daemon->state_fd >= 0)
        close(daemon->state_fd);
}

static bool begin_rules(struct daemon *daemon, struct config *config, struct error *error)
{
    int64_t begun_at_ms = clock_now_ms();
    daemon->runtime.rules = rules_begin(config, begun_at_ms + HOSTS_WAIT_MS, error);
    daemon->files_wait_ms = FILES_WAIT_MS - MIN(clock_now_ms() - begun_at_ms, HOSTS_WAIT_MS);
    return daemon->runtime.rules != NULL;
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
    int status = EXIT_FAILURE;
    bool is_set_up = service_init(&runtime->service, &hooks, &daemon, &config->service, error);
    option_warnings_log(&config->service.warnings);
    if (!is_set_up)
        config_free(config);
    else if (!begin_rules(&daemon, config, error))
        status = EXIT_BAD_CONFIG;
    else
        status = run(&daemon, arguments, error);
    release(&daemon);
    return status;
}
