/* Edits the allowed names on another thread and swaps the lists; or flushes the cache. */
#include "local/admin/page/chores.h"

#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "local/admin/flush.h"

#include <stdlib.h>

struct chores {
    struct runtime *runtime;
    struct reloader *reloader;
    chore_callback *done;
    void *context;
    bool is_busy;
    struct flush flush;
    struct task *task;
    struct swap_waiter swap;

    /* Only the task may touch these while it runs. */
    char path[PATH_CAPACITY + sizeof ALLOWED_FILE_NAME];
    enum allowed_edit edit;
    char name[ALLOWED_NAME_CAPACITY];
    json_t *names;
    struct error error;
};

static void end(struct chores *chores, json_t *result, const char *failure)
{
    json_decref(chores->names);
    chores->names = NULL;
    chores->is_busy = false;
    chores->done(chores->context, result, failure);
}

static void end_with_names(struct chores *chores)
{
    end(chores, json_pack("{s:O}", "allowed", chores->names), OUT_OF_MEMORY);
}

static void on_swapped(struct swap_waiter *waiter, const struct error *failure)
{
    struct chores *chores = CONTAINER_OF(waiter, struct chores, swap);
    if (failure) {
        error_format(&chores->error, "it is saved, but not in force: %s", failure->text);
        end(chores, NULL, chores->error.text);
    } else {
        end_with_names(chores);
    }
}

static void edit_file(void *context)
{
    struct chores *chores = context;
    chores->names = allowed_edit(chores->path, chores->edit, chores->name, &chores->error);
}

static void on_edited(void *context)
{
    struct chores *chores = context;
    if (!chores->names)
        end(chores, NULL, chores->error.text);
    else if (chores->edit == ALLOWED_LIST)
        end_with_names(chores);
    else
        reloader_swap_lists(chores->reloader, &chores->swap);
}

static bool check_idle(const struct chores *chores, struct error *error)
{
    return !chores->is_busy || FAIL(error, "another action is under way; try again in a moment");
}

bool chores_edit_allowed(struct chores *chores, enum allowed_edit edit, const char *name,
                         struct error *error)
{
    const char *state_dir = chores->runtime->policy->rules->config->state_dir;
    if (!*state_dir)
        return FAIL(error, "allowed names are kept in state-dir, which is not set");
    if (!check_idle(chores, error))
        return false;
    if (!text_copy(chores->name, sizeof chores->name, name))
        return FAIL(error, "the name is too long");
    text_format(chores->path, sizeof chores->path, "%s/" ALLOWED_FILE_NAME, state_dir);
    chores->edit = edit;
    chores->is_busy = task_start(chores->task);
    return chores->is_busy || FAIL(error, "no thread could be started");
}

static void on_flushed(void *context)
{
    struct chores *chores = context;
    end(chores, json_pack("{s:I}", "flushed", (json_int_t)chores->flush.count), OUT_OF_MEMORY);
}

bool chores_flush(struct chores *chores, struct error *error)
{
    if (!check_idle(chores, error))
        return false;
    chores->is_busy = true;
    flush_start(&chores->flush, chores->runtime, &dns_root, true, on_flushed, chores);
    return true;
}

struct chores *chores_new(struct runtime *runtime, struct reloader *reloader, chore_callback *done,
                          void *context)
{
    struct chores *chores = malloc(sizeof *chores);
    if (!chores)
        return NULL;
    *chores =
        (struct chores){.runtime = runtime, .reloader = reloader, .done = done, .context = context};
    chores->swap.done = on_swapped;
    if ((chores->task = task_new(runtime->service.base, edit_file, on_edited, chores)))
        return chores;
    free(chores);
    return NULL;
}

void chores_free(struct chores *chores)
{
    if (!chores)
        return;
    task_free(chores->task);
    timer_stop(&chores->flush.scan.step);
    json_decref(chores->names);
    free(chores);
}
