/* Serves `dnsferry update-lists`: rereads the lists' files, and then fetches each URL now. */
#pragma once

#include "local/daemon/reload.h"

struct list_update {
    struct runtime *runtime;
    struct swap_waiter swap;
    /* It takes `report` over, which has the status's fields about lists. If that is NULL, `failure`
     * says why, and is valid during the call. */
    void (*done)(struct list_update *update, json_t *report, const char *failure);
};

/* The caller has set `runtime` and `done`, which is called once, perhaps from inside this call. The
 * update must last until then or until the loop has stopped. It fails if another is running. */
void list_update_start(struct list_update *update, struct reloader *reloader);
