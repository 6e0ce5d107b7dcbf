/* Serves `dnsferry update-lists`: rereads the lists' files, and then fetches each URL now. */
#pragma once

#include "local/daemon/reload.h"

struct list_update {
    struct runtime *runtime;
    struct swap_waiter swap;
    /* `report` is a JSON text with "lists" and "lists_not_shown", as in the status. If it is NULL,
     * `failure` says why. Both are valid during the call. */
    void (*done)(struct list_update *update, const char *report, const char *failure);
};

/* The caller has set `runtime` and `done`, which is called once, perhaps from inside this call. The
 * update must last until then or until the loop has stopped. Only one may run at a time. */
void list_update_start(struct list_update *update, struct reloader *reloader);
