/* Takes each change of the book through its steps, one change at a time. */
#include "local/daemon/bookkeeper.h"

#include "common/base/config/files.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "common/service/condition.h"
#include "common/service/json_reply.h"
#include "local/resolve/relay_book.h"

#include <stdlib.h>

enum {
    /* Replicas that disagree would otherwise have the flash written with every greeting. */
    SAVES_AT_ONCE = 8,
    SAVE_EVERY_MS = 10 * MINUTE_MS,
};

struct bookkeeper {
    struct info_handler handler;
    struct runtime *runtime;
    struct reloader *reloader;
    json_t *latest;
    json_t *saved;
    json_t *in_force; /* The runtime's `relay_book`. */
    struct timer begin;
    struct task *task;
    struct swap_waiter swap;
    bool is_busy;
    bool stack_is_behind;
    int64_t rested_at_ms; /* Each save adds SAVE_EVERY_MS. */
    struct error problem; /* Why the latest announcement is not kept, or empty. */

    /* Only the task may touch these while it runs. */
    char path[PATH_CAPACITY + sizeof RELAY_BOOK_NAME];
    json_t *draft;
    bool is_written;
    struct error error;
};

static const struct config *config_of(const struct bookkeeper *keeper)
{
    return keeper->runtime->policy->rules->config;
}

static void schedule(struct bookkeeper *keeper)
{
    int64_t earliest_ms = keeper->rested_at_ms - (int64_t)SAVES_AT_ONCE * SAVE_EVERY_MS;
    if (!keeper->is_busy && !timer_is_running(&keeper->begin))
        timer_start(&keeper->begin, earliest_ms - clock_now_ms());
}

static void hear(struct info_handler *handler, const struct endpoint *relay, const json_t *info)
{
    struct bookkeeper *keeper = CONTAINER_OF(handler, struct bookkeeper, handler);
    if (*config_of(keeper)->state_dir) {
        if (relay_book_note(keeper->latest, relay, info))
            schedule(keeper);
        return;
    }
    struct tls_pins pins = relay->pins;
    tls_pins_add(&pins, json_text_at(info, "next_pin"));
    if (endpoint_has_pin(relay) && pins.count > relay->pins.count && !*keeper->problem.text) {
        error_format(&keeper->problem, "there is no state-dir to keep its next key in");
        log_warn("announcement_not_kept", "reason", keeper->problem.text);
    }
}

static uint32_t learned(struct info_handler *handler, const struct endpoint *relay)
{
    const struct bookkeeper *keeper = CONTAINER_OF(handler, struct bookkeeper, handler);
    return relay_book_number(keeper->saved, config_of(keeper), relay);
}

static void fail(struct bookkeeper *keeper, const struct error *why)
{
    keeper->problem = *why;
    log_error("announcement_not_kept", "reason", why->text, "retry_s",
              number_text(SAVE_EVERY_MS / SECOND_MS).text);
    timer_start(&keeper->begin, SAVE_EVERY_MS);
}

/* The greeting carries the number of the announcement that is saved. */
static void tell_relays(const struct bookkeeper *keeper)
{
    LIST_EACH (node, &keeper->runtime->service.stack->registry.uses) {
        struct upstream *upstream = upstream_of_node(node);
        if (upstream->spec.endpoint.is_relay && !upstream->health.is_down &&
            health_is_known(&upstream->health))
            health_check(&upstream->health);
    }
}

static void on_in_force(struct swap_waiter *waiter, const struct error *failure)
{
    struct bookkeeper *keeper = CONTAINER_OF(waiter, struct bookkeeper, swap);
    keeper->is_busy = false;
    keeper->stack_is_behind = failure != NULL;
    if (failure) {
        fail(keeper, failure);
    } else if (keeper->is_written) {
        *keeper->problem.text = '\0';
        log_info("announcement_learned", "file", keeper->path);
        tell_relays(keeper);
        if (!json_equal(keeper->latest, keeper->saved))
            schedule(keeper);
    }
}

static bool gives_other_relays(const json_t *one, const json_t *other, const struct config *config)
{
    struct relay_choice *first = relay_book_consult(one, config);
    struct relay_choice *second = relay_book_consult(other, config);
    /* NOLINTNEXTLINE(*-memory-comparison,cert-*): a choice starts as zeros */
    bool differs = !first || !second || memcmp(first, second, sizeof *first) != 0;
    free(first);
    free(second);
    return differs;
}

static void replace(json_t **book, json_t *with)
{
    json_decref(*book);
    *book = with;
}

/* A book that could not be saved is put in force all the same, since it keeps DNS working. */
static void on_written(void *context)
{
    struct bookkeeper *keeper = context;
    json_t *book = keeper->draft;
    keeper->draft = NULL;
    if (keeper->is_written)
        replace(&keeper->saved, json_copy(book));
    else
        fail(keeper, &keeper->error);
    bool needs_stack =
        keeper->stack_is_behind || gives_other_relays(keeper->in_force, book, config_of(keeper));
    replace(&keeper->in_force, book);
    keeper->runtime->relay_book = book;
    if (needs_stack)
        reloader_swap_lists(keeper->reloader, &keeper->swap);
    else
        on_in_force(&keeper->swap, NULL);
}

static bool write_draft(void *context, FILE *file, struct error *error)
{
    return (json_dumpf(context, file, JSON_INDENT(2)) == 0 && fputc('\n', file) != EOF) ||
           FAIL(error, "cannot write " RELAY_BOOK_NAME);
}

static void save(void *context)
{
    struct bookkeeper *keeper = context;
    keeper->is_written =
        file_replace(keeper->path, 0600, write_draft, keeper->draft, &keeper->error);
}

static void on_begin(void *context)
{
    struct bookkeeper *keeper = context;
    if (keeper->is_busy || keeper->runtime->service.is_stopping)
        return;
    relay_book_tidy(keeper->latest, config_of(keeper));
    keeper->rested_at_ms = MAX(keeper->rested_at_ms, clock_now_ms()) + SAVE_EVERY_MS;
    replace(&keeper->draft, json_deep_copy(keeper->latest));
    if (!(keeper->is_busy = keeper->draft && task_start(keeper->task)))
        fail(keeper, &(struct error){OUT_OF_MEMORY});
}

struct bookkeeper *bookkeeper_new(struct runtime *runtime, struct reloader *reloader)
{
    struct bookkeeper *keeper = malloc(sizeof *keeper);
    if (!keeper)
        return NULL;
    *keeper = (struct bookkeeper){.handler = {hear, learned},
                                  .runtime = runtime,
                                  .reloader = reloader,
                                  .swap = {.keeps_lists = true, .done = on_in_force}};
    const char *state_dir = config_of(keeper)->state_dir;
    text_format(keeper->path, sizeof keeper->path, "%s/" RELAY_BOOK_NAME, state_dir);
    timer_init(&keeper->begin, runtime->service.base, on_begin, keeper);
    if (!(keeper->saved = relay_book_read(state_dir)) ||
        !(keeper->latest = json_copy(keeper->saved)) ||
        !(keeper->in_force = json_copy(keeper->saved)) ||
        !(keeper->task = task_new(runtime->service.base, save, on_written, keeper))) {
        bookkeeper_free(keeper);
        return NULL;
    }
    runtime->infos = &keeper->handler;
    runtime->relay_book = keeper->in_force;
    return keeper;
}

void bookkeeper_free(struct bookkeeper *keeper)
{
    if (!keeper)
        return;
    task_free(keeper->task);
    timer_stop(&keeper->begin);
    json_decref(keeper->latest);
    json_decref(keeper->saved);
    json_decref(keeper->in_force);
    json_decref(keeper->draft);
    free(keeper);
}

bool bookkeeper_warn(const struct bookkeeper *keeper, json_t *warnings)
{
    return !*keeper->problem.text ||
           warnings_add(warnings,
                        "What the relay has announced is not kept: %s. This home may lose the "
                        "relay when its key or its address changes.",
                        keeper->problem.text);
}
