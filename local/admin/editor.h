/* Makes the edits of the owner's own lists that the commands and the status page ask for, one at a
 * time, and puts each in force. It lives on the main loop. */
#pragma once

#include "local/admin/own_lists.h"
#include "local/daemon/reload.h"

struct editor;

/* The arguments must outlive it. NULL if memory or descriptors are short. */
struct editor *editor_new(struct runtime *runtime, struct reloader *reloader);

/* The loop must have stopped. It waits for a file that is being written, and does not call back. */
void editor_free(struct editor *editor);

struct edit_request {
    struct list node;
    struct own_edit edit;
    /* `result` is that of own_lists_edit(), and is valid during the call. If it is NULL, `failure`
     * says why. */
    void (*done)(struct edit_request *request, json_t *result, const char *failure);
};

/* Calls `done` once, never from inside this call, so the request must last until then or until the
 * loop has stopped. False, with `error` set, if there is no `state-dir`, or no such group. */
bool editor_submit(struct editor *editor, struct edit_request *request, struct error *error);
