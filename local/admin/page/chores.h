/* The page's actions that take a while, one at a time. It lives on the main loop. */
#pragma once

#include "local/admin/editor.h"

struct chores;

/* Called once for each chore that was started, never from inside that call. It takes `result` over.
 * If that is NULL, `failure` says why. */
typedef void chore_callback(void *context, json_t *result, const char *failure);

/* The pointers must outlive it. NULL if there is no memory. */
struct chores *chores_new(struct runtime *runtime, struct editor *editor, chore_callback *done,
                          void *context);

/* The loop must have stopped. It does not call back. */
void chores_free(struct chores *chores);

/* These two are false, with `error` set, if the chore cannot start. The first ends once the edit is
 * in force. */
bool chores_edit(struct chores *chores, const struct own_edit *edit, struct error *error);
bool chores_flush(struct chores *chores, struct error *error);
