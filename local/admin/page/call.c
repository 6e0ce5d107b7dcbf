/* Answers a call, and keeps it alive while its work runs. */
#include "local/admin/page/call.h"

#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    WAITING_MAX = 16
};

static void call_free(struct call *call)
{
    list_remove(&call->node);
    free(call);
}

void call_reply(struct call *call, json_t *value)
{
    if (call->stream)
        json_reply(call->stream, value);
    else
        json_decref(value);
    call_free(call);
}

void call_refuse(struct call *call, unsigned status, const char *reason)
{
    static const struct http_header challenge = {"www-authenticate", "Bearer"};
    if (call->stream)
        http_stream_reply_text(call->stream, status,
                               status == HTTP_UNAUTHORIZED ? &challenge : NULL, reason);
    call_free(call);
}

bool call_wait(struct call *call)
{
    size_t count = 0;
    LIST_EACH (node, &call->api->waiting)
        count++;
    if (count == WAITING_MAX) {
        call_refuse(call, HTTP_UNAVAILABLE,
                    "too many actions are under way; try again in a moment");
        return false;
    }
    list_append(&call->api->waiting, &call->node);
    return true;
}

void call_lose_caller(void *context)
{
    struct call *call = context;
    call->stream = NULL;
    if (list_is_empty(&call->node))
        free(call);
}

void calls_abandon(struct page_api *api)
{
    for (struct list *node; (node = list_shift(&api->waiting));) {
        struct call *call = CONTAINER_OF(node, struct call, node);
        timer_stop(&call->flush.scan.step);
        if (!call->stream)
            free(call);
    }
}
