/* An hourly timer, and a task that writes the file. */
#include "local/resolve/root/watch.h"

#include "common/base/log.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "common/service/condition.h"
#include "local/resolve/root/key_file.h"
#include "local/resolve/root/report.h"

#include <stdlib.h>

enum {
    /* RFC 5011 section 2.3 asks for half the TTL at most, which for the root is a day, and for an
     * hour at least between tries. A pending key's time is saved as often, so that a power cut
     * loses little of it. */
    REFRESH_EVERY_MS = 12 * HOUR_MS,
    TICK_MS = HOUR_MS,
};

struct root_watch {
    struct root_keys followed; /* The built-in keys and their successors. */
    struct root_keys fixed;    /* Those of `trust-anchor` files. */
    struct root_keys *in_use;  /* NULL unless the root is validated. */
    struct root_key_set logged;
    struct timer tick;
    struct desk *desk;
    struct waiter refresh;
    bool is_refreshing;
    bool is_unsaved;
    struct error problem; /* With the file. Empty if there is none. */
    char state_dir[PATH_CAPACITY];

    struct task *task;
    struct error write_error; /* Only the task may touch it while it runs. */
};

static bool has_pending(const struct root_key_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->items[i].state == ROOT_KEY_PENDING)
            return true;
    }
    return false;
}

static void write_file(void *context)
{
    struct root_watch *watch = context;
    struct root_key_set set = root_keys_get(&watch->followed);
    if (root_key_file_write(watch->state_dir, clock_now_ms(), &set, &watch->write_error))
        *watch->write_error.text = '\0';
}

static void save(struct root_watch *watch)
{
    watch->is_unsaved = *watch->state_dir && !task_start(watch->task);
}

/* After a failure, the next try waits for the timer. */
static void on_written(void *context)
{
    struct root_watch *watch = context;
    *watch->problem.text = '\0';
    if (*watch->write_error.text) {
        log_error("root_keys_not_saved", "reason", watch->write_error.text);
        error_format(&watch->problem, "The root's keys cannot be saved: %s",
                     watch->write_error.text);
        watch->is_unsaved = true;
    } else if (watch->is_unsaved) {
        save(watch);
    }
}

void root_watch_review(struct root_watch *watch)
{
    if (!watch->in_use)
        return;
    struct root_key_set set = root_keys_get(watch->in_use);
    /* A damaged file is replaced once the keys that stand in for it have proved good. */
    bool mends_file = *watch->problem.text && set.seen_at_ms && !watch->logged.seen_at_ms;
    bool has_changed = set.changes != watch->logged.changes;
    if (has_changed)
        root_keys_log_changes(&watch->logged, &set);
    if (!set.is_fixed && (has_changed || mends_file))
        save(watch);
    watch->logged = set;
}

static void on_refreshed(struct waiter *waiter, const struct dns_answer *answer,
                         enum failure failure)
{
    (void)answer, (void)failure;
    CONTAINER_OF(waiter, struct root_watch, refresh)->is_refreshing = false;
}

static void on_tick(void *context)
{
    struct root_watch *watch = context;
    struct root_key_set set = root_keys_get(watch->in_use);
    if (watch->is_unsaved || (!set.is_fixed && has_pending(&set)))
        save(watch);
    if (!watch->is_refreshing &&
        (set.seen_at_ms == 0 || clock_now_ms() - set.seen_at_ms >= REFRESH_EVERY_MS))
        watch->is_refreshing = desk_ask(watch->desk, &watch->refresh);
    timer_start(&watch->tick, TICK_MS);
}

struct root_watch *root_watch_new(struct event_base *base, struct resolver *resolver,
                                  const char *state_dir)
{
    struct root_watch *watch = calloc(1, sizeof *watch);
    if (!watch || !(watch->task = task_new(base, write_file, on_written, watch))) {
        free(watch);
        return NULL;
    }
    struct dns_key key = {.type = DNS_TYPE_DNSKEY, .class = DNS_CLASS_IN, .name = dns_root};
    watch->refresh = (struct waiter){.done = on_refreshed, .question = question_of_probe(&key)};
    watch->desk = resolver_subquestions(resolver)->desk;
    watch->followed = ROOT_KEYS_INITIALIZER;
    watch->fixed = ROOT_KEYS_INITIALIZER;
    text_copy(watch->state_dir, sizeof watch->state_dir, state_dir);
    timer_init(&watch->tick, base, on_tick, watch);
    struct error error;
    if (!root_key_file_read(state_dir, clock_now_ms(), &watch->followed.set, &error)) {
        text_make_printable(error.text);
        log_warn("root_keys_not_read", "reason", error.text, "effect",
                 "the built-in keys are used");
        error_format(&watch->problem,
                     "The built-in root keys are used in place of the saved ones: %s", error.text);
    }
    return watch;
}

void root_watch_free(struct root_watch *watch)
{
    if (!watch)
        return;
    timer_stop(&watch->tick);
    task_free(watch->task);
    const struct root_key_set *set = &watch->followed.set;
    bool has_news = watch->in_use == &watch->followed &&
                    (has_pending(set) || set->changes != watch->logged.changes);
    if (*watch->state_dir && (has_news || watch->is_unsaved)) {
        write_file(watch);
        watch->is_unsaved = false;
        on_written(watch);
    }
    free(watch);
}

struct root_keys *root_watch_keys(struct root_watch *watch, const struct rules *rules)
{
    return rules->config->trust_anchors.count > 0 ? &watch->fixed : &watch->followed;
}

void root_watch_follow(struct root_watch *watch, const struct rules *rules)
{
    root_watch_review(watch);
    const struct anchor *root = anchors_find(&rules->anchors, &dns_root);
    watch->in_use = root ? root_watch_keys(watch, rules) : NULL;
    if (!watch->in_use) {
        timer_stop(&watch->tick);
        return;
    }
    if (watch->in_use == &watch->fixed) {
        struct root_key_set set = {.is_fixed = true};
        root_key_set_configure(&set, (struct bytes){root->ds, root->ds_size});
        root_keys_put(&watch->fixed, &set);
    }
    watch->logged = root_keys_get(watch->in_use);
    if (!timer_is_running(&watch->tick))
        timer_start(&watch->tick, TICK_MS);
}

bool root_watch_add_status(struct root_watch *watch, const struct rules *rules, json_t *status)
{
    struct root_key_set set =
        watch->in_use ? root_keys_get(watch->in_use) : (struct root_key_set){0};
    bool has_problem = watch->in_use == &watch->followed && *watch->problem.text;
    return anchors_add_status(&rules->anchors, &set, clock_now_ms(), status) &&
           (!has_problem ||
            warnings_add(json_object_get(status, "warnings"), "%s.", watch->problem.text));
}
