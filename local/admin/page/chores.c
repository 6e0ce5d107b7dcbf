/* Hands an edit of the allowed names to the editor, or flushes the cache. */
#include "local/admin/page/chores.h"

#include "local/admin/flush.h"

#include <stdlib.h>

struct chores {
    struct runtime *runtime;
    struct editor *editor;
    chore_callback *done;
    void *context;
    bool is_busy;
    struct flush flush;
    struct edit_request request;
};

static void end(struct chores *chores, json_t *result, const char *failure)
{
    chores->is_busy = false;
    chores->done(chores->context, result, failure);
}

static void on_edited(struct edit_request *request, json_t *result, const char *failure)
{
    end(CONTAINER_OF(request, struct chores, request),
        result ? json_pack("{s:O}", "allowed", json_object_get(result, "allowed")) : NULL,
        result ? OUT_OF_MEMORY : failure);
}

static bool check_idle(const struct chores *chores, struct error *error)
{
    return !chores->is_busy || FAIL(error, "another action is under way; try again in a moment");
}

bool chores_edit(struct chores *chores, const struct own_edit *edit, struct error *error)
{
    if (!check_idle(chores, error))
        return false;
    chores->request = (struct edit_request){.edit = *edit, .done = on_edited};
    chores->is_busy = editor_submit(chores->editor, &chores->request, error);
    return chores->is_busy;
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

struct chores *chores_new(struct runtime *runtime, struct editor *editor, chore_callback *done,
                          void *context)
{
    struct chores *chores = malloc(sizeof *chores);
    if (chores)
        *chores = (struct chores){runtime, editor, done, context, .is_busy = false};
    return chores;
}

void chores_free(struct chores *chores)
{
    if (chores)
        timer_stop(&chores->flush.scan.step);
    free(chores);
}
