/* Queues the requests, edits the files on another thread, and has the lists swapped. */
#include "local/admin/editor.h"

#include "common/base/loop/task.h"
#include "common/base/text.h"

#include <stdlib.h>

struct editor {
    struct runtime *runtime;
    struct reloader *reloader;
    struct list waiting;
    struct edit_request *current; /* Or NULL. */
    struct timer next;
    struct task *task;
    struct swap_waiter swap;

    /* Only the task may touch these while it runs. */
    char state_dir[PATH_CAPACITY];
    struct own_edit edit;
    json_t *result;
    struct error error;
};

static void end(struct editor *editor, bool has_succeeded)
{
    struct edit_request *request = editor->current;
    editor->current = NULL;
    request->done(request, has_succeeded ? editor->result : NULL, editor->error.text);
    json_decref(editor->result);
    editor->result = NULL;
    timer_fire_soon(&editor->next);
}

static void on_swapped(struct swap_waiter *waiter, const struct error *failure)
{
    struct editor *editor = CONTAINER_OF(waiter, struct editor, swap);
    if (failure)
        error_format(&editor->error, "it is saved, but not in force: %s", failure->text);
    end(editor, !failure);
}

static void edit_files(void *context)
{
    struct editor *editor = context;
    editor->result = own_lists_edit(editor->state_dir, &editor->edit, &editor->error);
}

static void on_edited(void *context)
{
    struct editor *editor = context;
    if (editor->result && editor->edit.kind != OWN_LIST)
        reloader_swap_lists(editor->reloader, &editor->swap);
    else
        end(editor, editor->result != NULL);
}

static void start_next(void *context)
{
    struct editor *editor = context;
    if (editor->current || list_is_empty(&editor->waiting))
        return;
    editor->current = CONTAINER_OF(list_shift(&editor->waiting), struct edit_request, node);
    editor->edit = editor->current->edit;
    error_format(&editor->error, "no thread could be started");
    if (!task_start(editor->task))
        end(editor, false);
}

/* A rule for a group that the config no longer has can still be taken back. */
bool editor_submit(struct editor *editor, struct edit_request *request, struct error *error)
{
    const struct own_edit *edit = &request->edit;
    if (!*editor->state_dir)
        return FAIL(error, "allowed names are kept in state-dir, which is not set");
    if (*edit->group && edit->kind != OWN_TAKE_BACK &&
        !group_check_exists(&editor->runtime->policy->rules->config->home, edit->group, error))
        return false;
    list_append(&editor->waiting, &request->node);
    timer_fire_soon(&editor->next);
    return true;
}

struct editor *editor_new(struct runtime *runtime, struct reloader *reloader)
{
    struct editor *editor = malloc(sizeof *editor);
    if (!editor)
        return NULL;
    *editor = (struct editor){.runtime = runtime, .reloader = reloader, .swap.done = on_swapped};
    text_copy(editor->state_dir, sizeof editor->state_dir,
              runtime->policy->rules->config->state_dir);
    list_init(&editor->waiting);
    timer_init(&editor->next, runtime->service.base, start_next, editor);
    if ((editor->task = task_new(runtime->service.base, edit_files, on_edited, editor)))
        return editor;
    free(editor);
    return NULL;
}

void editor_free(struct editor *editor)
{
    if (!editor)
        return;
    task_free(editor->task);
    timer_stop(&editor->next);
    json_decref(editor->result);
    free(editor);
}
