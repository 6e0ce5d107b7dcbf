/* Defines one request to the page's API, and how it is answered. */
#pragma once

#include "common/http/server/stream.h"
#include "local/admin/editor.h"
#include "local/admin/flush.h"
#include "local/admin/list_update.h"

/* What the calls share. */
struct page_api {
    struct runtime *runtime;
    struct reloader *reloader;
    struct editor *editor;
    struct list waiting; /* The calls whose work takes a while. */
};

struct call {
    struct page_api *api;
    struct http_stream *stream; /* NULL once the caller has gone. */
    struct list node;           /* In `waiting` while the call waits, and otherwise unlinked. */
    void (*serve)(struct call *call, const json_t *body);
    struct session *session; /* Good only during `serve`. */

    /* For the work that takes a while. */
    struct edit_request edit;
    struct list_update update;
    struct flush flush;
};

/* Each of these two frees the call. The first takes `value` over, as json_reply() does. */
void call_reply(struct call *call, json_t *value);
void call_refuse(struct call *call, unsigned status, const char *reason);

/* Keeps the call until it is answered, even if its caller goes. If too many are waiting, it refuses
 * the call and returns false. */
bool call_wait(struct call *call);

/* For the stream's `on_gone`. At shutdown that comes after calls_abandon(). */
void call_lose_caller(void *context);

/* For shutdown, once the loops have stopped: no waiting call will be answered. */
void calls_abandon(struct page_api *api);
