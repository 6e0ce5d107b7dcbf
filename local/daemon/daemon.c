/* Builds the daemon's parts in order, and takes them down again. */
#include "local/daemon/daemon.h"

#include "common/service/condition.h"
#include "common/service/json_reply.h"
#include "common/snapshot/state_dir.h"
#include "local/names/hosts/report.h"
#include "local/prefetch/warmup.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* The longest that start-up waits for the hosts and lease files, the snapshot and the lists
     * together. After that, queries are served while the rest loads. */
    FILES_WAIT_MS = SECOND_MS,
    /* The part of that time which the hosts and lease files may take. */
    HOSTS_WAIT_MS = 400,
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
        const char *role = json_text_at(list, "role");
        if (*problem && !warnings_add(json_object_get(status, "warnings"), "The %s %s: %s.",
                                      strcmp(role, "zones") == 0 ? "list of zones" : role,
                                      json_text_at(list, "path"), problem))
            return false;
    }
    return true;
}

static bool warn_of_groups(const struct policy *policy, json_t *warnings)
{
    const struct config *config = policy->rules->config;
    const char *lost = blocklist_find_lost_group(policy->blocklist, config);
    return (config->home.schedules.count == 0 || clock_calendar_s() > 0 ||
            warnings_add(warnings, "This machine's clock is not set, so no schedule is on.")) &&
           (!lost || warnings_add(warnings,
                                  "You have blocked or allowed names for the group %s, which the "
                                  "config no longer has, so those rules do nothing.",
                                  lost));
}

static bool add_status(void *context, json_t *status)
{
    struct daemon *daemon = context;
    const struct pipeline_shared *shared = &daemon->runtime.shared;
    json_t *saved =
        json_pack("{s:I, s:I}", "refreshes", (json_int_t)refresher_waits_saved(shared->refresher),
                  "companions", (json_int_t)companions_waits_saved(shared->companions));
    bool has_password = runtime_has_password(&daemon->runtime);
    return json_object_set_new(status, "waits_saved", saved) == 0 &&
           json_object_set_new(status, "has_password", json_boolean(has_password)) == 0 &&
           runtime_add_status(&daemon->runtime, status) && warn_of_lists(status) &&
           warn_of_groups(daemon->runtime.policy, json_object_get(status, "warnings")) &&
           bookkeeper_warn(daemon->bookkeeper, json_object_get(status, "warnings")) &&
           hosts_warn(daemon->runtime.policy->rules->hosts, json_object_get(status, "warnings"));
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
    if (rules_route_mark(daemon->runtime.policy->rules, key) != 0 ||
        runtime_sends_out(&daemon->runtime, key))
        refresher_warm(daemon->runtime.shared.refresher, key);
}

/* A failure here is reported as a config error. */
static bool load(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->runtime.policy->rules->config;
    if (*config->state_dir && !open_state(daemon, config, error))
        return false;
    struct upstream_stack *stack =
        upstream_stack_new(daemon->runtime.service.pool, &config->service, error);
    if (stack && daemon->snapshot) {
        int64_t begun_at_ms = clock_now_ms();
        snapshot_load(daemon->snapshot, daemon->files_wait_ms);
        daemon->files_wait_ms = MAX(daemon->files_wait_ms - (clock_now_ms() - begun_at_ms), 0);
    }
    return stack &&
           runtime_adopt(&daemon->runtime, policy_hold(daemon->runtime.policy), stack, error) &&
           (!*config->refresh.warmup_file ||
            warmup_read(config->refresh.warmup_file, config->refresh.warmup_limit, warm, daemon,
                        error));
}

static void load_lists(void *context)
{
    struct daemon *daemon = context;
    reloader_load_lists(daemon->reloader, daemon->files_wait_ms);
}

bool daemon_serve(struct daemon *daemon, struct error *error)
{
    daemon->runtime.service.before_serving = load_lists;
    bool has_run = service_run(&daemon->runtime.service,
                               daemon->runtime.policy->rules->nftsets != NULL, error);

    set_filler_stop(daemon->runtime.shared.set_filler);
    for (size_t i = 0; i < daemon->runtime.service.config->workers; i++)
        pipeline_drain(daemon->runtime.pipelines[i]);
    if (daemon->snapshot)
        snapshot_save_last(daemon->snapshot);
    return has_run;
}

void daemon_close(struct daemon *daemon)
{
    serving_free(daemon->serving);
    reloader_free(daemon->reloader);
    bookkeeper_free(daemon->bookkeeper);
    snapshot_free(daemon->snapshot);
    runtime_release(&daemon->runtime);
    if (daemon->state_fd >= 0)
        close(daemon->state_fd);
}

static bool begin_policy(struct daemon *daemon, struct config *config, struct error *error)
{
    int64_t begun_at_ms = clock_now_ms();
    daemon->runtime.policy = policy_begin(config, begun_at_ms + HOSTS_WAIT_MS, error);
    daemon->files_wait_ms = FILES_WAIT_MS - MIN(clock_now_ms() - begun_at_ms, HOSTS_WAIT_MS);
    return daemon->runtime.policy != NULL;
}

static int open_parts(struct daemon *daemon, char *const *arguments, struct error *error)
{
    if (!runtime_init(&daemon->runtime) ||
        !(daemon->reloader = reloader_new(&daemon->runtime, arguments)) ||
        !(daemon->bookkeeper = bookkeeper_new(&daemon->runtime, daemon->reloader))) {
        error_format(error, "cannot start: out of memory or descriptors");
        return EXIT_FAILURE;
    }
    if (!load(daemon, error))
        return EXIT_BAD_CONFIG;
    daemon->serving = serving_new(&daemon->runtime, error);
    return daemon->serving ? EXIT_SUCCESS : EXIT_FAILURE;
}

int daemon_open(struct daemon *daemon, char *const *arguments, struct config *config,
                struct error *error)
{
    static const struct service_hooks hooks = {
        "dnsferry", "dnsferry", on_signal, write_metrics, add_status, .has_many_metrics = false};
    *daemon = (struct daemon){.state_fd = -1};
    bool is_set_up =
        service_init(&daemon->runtime.service, &hooks, daemon, &config->service, error);
    option_warnings_log(&config->service.warnings);
    if (!is_set_up) {
        config_free(config);
        return EXIT_FAILURE;
    }
    if (!begin_policy(daemon, config, error))
        return EXIT_BAD_CONFIG;
    return open_parts(daemon, arguments, error);
}
