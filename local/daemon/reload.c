/* Runs the steps of a reload, and makes reloads and swaps of the lists take turns. */
#include "local/daemon/reload.h"

#include "common/base/loop/task.h"
#include "common/base/secrets.h"
#include "common/service/reload_turns.h"
#include "local/daemon/scan.h"
#include "local/lists/report.h"
#include "local/names/hosts/report.h"
#include "local/resolve/routes/crossing.h"

#include <stdlib.h>

enum {
    RETRY_MS = 30 * SECOND_MS
};

struct reloader {
    struct runtime *runtime;
    char *const *arguments;
    reload_callback *on_end;
    void *context;
    struct reload_turns turns;
    struct task *task;
    struct scan scan;
    bool may_fill_sets;
    struct list swaps;        /* The swap_waiters that are still to come, oldest first. */
    struct swap_waiter *swap; /* The one under way, or NULL. A reload waits until it is done. */
    struct swap_waiter download;
    struct swap_waiter first_load;
    struct timer retry;        /* Tries again if the lists could not be read at start-up. */
    struct policy *old_policy; /* Held until the cache has been updated. */

    /* Only the task may touch these while it runs. */
    bool keeps_lists; /* A copy, since the waiter may be freed while the task runs. */
    struct policy *policy;
    struct upstream_stack *stack;
    struct error error;
    char fixed[1024]; /* The options that changed, and need a restart. */
};

static void read_files(struct reloader *reloader)
{
    const struct config *running = reloader->runtime->policy->rules->config;
    struct config *config = error_if_null(&reloader->error, calloc(1, sizeof *config));
    if (!config || config_load(reloader->arguments, config, &reloader->error) != OPTIONS_LOADED) {
        config_free(config);
        return;
    }
    option_warnings_log(&config->service.warnings);
    config_keep_fixed(running, config, reloader->fixed, sizeof reloader->fixed);
    if (config->home.nftsets.count > 0 && !reloader->may_fill_sets) {
        error_format(
            &reloader->error,
            "the first nftset needs a restart, since --user has given up the right to fill one");
        config_free(config);
        return;
    }
    reloader->policy = policy_new(config, reloader->runtime->policy, &reloader->error);
}

static void prepare_stack(struct reloader *reloader)
{
    const struct service *service = &reloader->runtime->service;
    reloader->stack = upstream_stack_new(service->pool, &reloader->policy->rules->config->service,
                                         &reloader->error);
    if (!reloader->stack) {
        policy_release(reloader->policy);
        reloader->policy = NULL;
        return;
    }
    /* Loading the root certificates is slow, so it is done here and not on the main loop. */
    client_tls_follow(&reloader->stack->registry.tls, &service->stack->registry.tls);
}

static void work(void *context)
{
    struct reloader *reloader = context;
    struct policy *running = reloader->runtime->policy;
    if (!reloader->swap)
        read_files(reloader);
    else if (reloader->keeps_lists)
        reloader->policy = policy_hold(running);
    else
        reloader->policy = policy_with_current_lists(running, &reloader->error);
    if (reloader->policy &&
        (reloader->policy == running || reloader->policy->rules != running->rules))
        prepare_stack(reloader);
}

static bool start_task(struct reloader *reloader)
{
    error_format(&reloader->error, "no thread could be started");
    return task_start(reloader->task);
}

static void finish_swap(struct reloader *reloader, bool has_succeeded)
{
    struct swap_waiter *waiter = reloader->swap;
    reloader->swap = NULL;
    waiter->done(waiter, has_succeeded ? NULL : &reloader->error);
}

static void start_next_swap(struct reloader *reloader)
{
    while (!reloader->turns.is_busy && !reloader->swap && !list_is_empty(&reloader->swaps)) {
        reloader->swap = CONTAINER_OF(list_shift(&reloader->swaps), struct swap_waiter, node);
        reloader->keeps_lists = reloader->swap->keeps_lists;
        if (!start_task(reloader))
            finish_swap(reloader, false);
    }
}

static void end_swap(struct reloader *reloader, bool has_succeeded)
{
    finish_swap(reloader, has_succeeded);
    if (reloader->turns.is_busy)
        timer_fire_soon(&reloader->turns.begin);
    start_next_swap(reloader);
}

void reloader_swap_lists(struct reloader *reloader, struct swap_waiter *waiter)
{
    list_append(&reloader->swaps, &waiter->node);
    start_next_swap(reloader);
}

static void on_download_swapped(struct swap_waiter *waiter, const struct error *failure)
{
    downloads_note_swap(CONTAINER_OF(waiter, struct reloader, download)->runtime->downloads,
                        failure);
}

static void on_downloaded(void *context)
{
    struct reloader *reloader = context;
    reloader_swap_lists(reloader, &reloader->download);
}

static void on_first_load_ended(struct swap_waiter *waiter, const struct error *failure)
{
    struct reloader *reloader = CONTAINER_OF(waiter, struct reloader, first_load);
    if (!failure || reloader->runtime->service.is_stopping)
        return;
    log_error("lists_not_loaded", "reason", failure->text, "effect", "nothing is blocked",
              "retry_s", number_text(RETRY_MS / SECOND_MS).text);
    timer_start(&reloader->retry, RETRY_MS);
}

static void start_first_load(void *context)
{
    struct reloader *reloader = context;
    if (reloader->runtime->policy->lists_are_loading)
        reloader_swap_lists(reloader, &reloader->first_load);
}

void reloader_load_lists(struct reloader *reloader, int64_t wait_ms)
{
    start_first_load(reloader);
    task_await(reloader->task, wait_ms);
    if (reloader->runtime->policy->lists_are_loading)
        log_info("lists_loading", "effect", "nothing is blocked yet, and answers have short TTLs");
}

static void end(struct reloader *reloader, bool has_succeeded, const char *text)
{
    reloader->turns.is_busy = false;
    if (reloader->on_end)
        reloader->on_end(reloader->context, reloader->turns.started, has_succeeded, text);
    start_next_swap(reloader);
    if (reloader->turns.is_wanted_again)
        reloader_request(reloader);
}

static void fail(struct reloader *reloader)
{
    if (reloader->swap) {
        end_swap(reloader, false);
        return;
    }
    secrets_hide(&reloader->error);
    log_error("reload_failed", "reason", reloader->error.text, "effect", "the old config stays");
    error_prefix(&reloader->error, "the old config stays");
    end(reloader, false, reloader->error.text);
}

/* Drops a cached answer if a route that it depends on has changed. Otherwise it notes the answer's
 * CNAMEs for --nftset. Blocklists and the other filters need nothing here, because they are applied
 * to each reply. */
static bool apply_new_rules(void *context, const struct cache_item *item)
{
    const struct reloader *reloader = context;
    const struct rules *rules = reloader->runtime->policy->rules;
    if (crossing_mark(reloader->old_policy->rules, &item->key, &item->answer) !=
        crossing_mark(rules, &item->key, &item->answer))
        return false;
    if (rules->nftsets)
        nftsets_learn_aliases(rules->nftsets, rules->zone_lists, reloader->runtime->shared.aliases,
                              item, clock_now_ms());
    return true;
}

static void on_cache_updated(void *context)
{
    struct reloader *reloader = context;
    policy_release(reloader->old_policy);
    reloader->old_policy = NULL;
    if (reloader->swap) {
        end_swap(reloader, true);
        return;
    }
    struct error text = {"reloaded"};
    if (*reloader->fixed) {
        log_warn("restart_needed", "options", reloader->fixed);
        error_format(&text, "reloaded, but these need a restart to change: %s", reloader->fixed);
    }
    lists_append_problems(reloader->runtime->policy->blocklist, &text);
    hosts_append_problems(reloader->runtime->policy->rules->hosts, &text);
    log_info("reloaded");
    end(reloader, true, text.text);
}

static bool may_affect_cache(const struct rules *old, const struct rules *rules)
{
    return old != rules &&
           (rules->nftsets || rules->zone_lists || old->zone_lists ||
            !word_lists_are_equal(&old->config->home.routes, &rules->config->home.routes));
}

static void adopt(struct reloader *reloader, struct policy *policy, struct upstream_stack *stack)
{
    struct runtime *runtime = reloader->runtime;
    struct policy *old_policy = policy_hold(runtime->policy);
    if (!runtime_adopt(runtime, policy, stack, &reloader->error)) {
        policy_release(old_policy);
        fail(reloader);
        return;
    }
    reloader->old_policy = old_policy;
    if (may_affect_cache(old_policy->rules, runtime->policy->rules))
        scan_start(&reloader->scan, &runtime->service, apply_new_rules, on_cache_updated, reloader);
    else
        on_cache_updated(reloader);
}

static void on_worked(void *context)
{
    struct reloader *reloader = context;
    struct policy *policy = reloader->policy;
    struct upstream_stack *stack = reloader->stack;
    reloader->policy = NULL;
    reloader->stack = NULL;
    if (!policy) {
        fail(reloader);
    } else if (stack) {
        adopt(reloader, policy, stack);
    } else {
        runtime_swap_lists(reloader->runtime, policy);
        end_swap(reloader, true);
    }
}

static void on_begin(void *context)
{
    struct reloader *reloader = context;
    if (!reloader->swap && !start_task(reloader))
        fail(reloader);
}

struct reloader *reloader_new(struct runtime *runtime, char *const *arguments)
{
    struct reloader *reloader = calloc(1, sizeof *reloader);
    if (!reloader)
        return NULL;
    if (!(reloader->task = task_new(runtime->service.base, work, on_worked, reloader))) {
        free(reloader);
        return NULL;
    }
    reloader->runtime = runtime;
    reloader->arguments = arguments;
    list_init(&reloader->swaps);
    reloader->download.done = on_download_swapped;
    reloader->first_load.done = on_first_load_ended;
    timer_init(&reloader->retry, runtime->service.base, start_first_load, reloader);
    runtime->swap_request = (struct swap_request){on_downloaded, reloader};
    reloader->may_fill_sets =
        runtime->policy->rules->nftsets || !*runtime->policy->rules->config->service.user;
    timer_init(&reloader->turns.begin, runtime->service.base, on_begin, reloader);
    return reloader;
}

void reloader_free(struct reloader *reloader)
{
    if (!reloader)
        return;
    task_free(reloader->task);
    timer_stop(&reloader->turns.begin);
    timer_stop(&reloader->retry);
    timer_stop(&reloader->scan.step);
    upstream_stack_free(reloader->stack);
    policy_release(reloader->policy);
    policy_release(reloader->old_policy);
    free(reloader);
}

void reloader_on_end(struct reloader *reloader, reload_callback *callback, void *context)
{
    reloader->on_end = callback;
    reloader->context = context;
}

uint64_t reloader_request(struct reloader *reloader)
{
    return reload_turns_request(&reloader->turns);
}
