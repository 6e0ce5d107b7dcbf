/* Serves the commands that come over the control socket. */
#include "local/admin/control.h"

#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "common/service/admin/report.h"
#include "common/service/checkup.h"
#include "common/service/process.h"
#include "local/admin/edit_report.h"
#include "local/admin/flush.h"
#include "local/admin/inquiry.h"
#include "local/admin/list_update.h"
#include "local/admin/lookup.h"
#include "local/admin/request.h"
#include "local/admin/tail.h"
#include "local/daemon/scan.h"
#include "local/names/devices/neighbours.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SESSIONS_MAX = 8,
    TAILS_MAX = SESSIONS_MAX / 2,
    REQUEST_MAX = 2048,
    SESSION_TIMEOUT_MS = 10 * SECOND_MS
};

struct control {
    struct runtime *runtime;
    struct reloader *reloader;
    struct editor *editor;
    int state_fd;
    struct acceptor *acceptor;
    struct list sessions;
    size_t session_count;
};

struct session {
    struct list node;
    struct control *control;
    struct bufferevent *socket;
    struct evbuffer *text; /* Of the response. */
    struct scan scan;
    struct flush flush;
    struct tail tail;
    struct edit_request edit;
    struct list_update update;
    struct task *neighbour_search;
    struct device device;
    struct checkup checkup;
    uint64_t awaited_reload;
    struct control_request request;
    size_t count;
};

struct sockaddr_un control_address(const char *folder, int fd)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!text_format(address.sun_path, sizeof address.sun_path, "%s/" CONTROL_SOCKET_NAME, folder))
        text_format(address.sun_path, sizeof address.sun_path,
                    "/proc/self/fd/%d/" CONTROL_SOCKET_NAME, fd);
    return address;
}

static void session_free(struct session *session)
{
    timer_stop(&session->scan.step);
    timer_stop(&session->flush.scan.step);
    timer_stop(&session->checkup.timer);
    tail_stop(&session->tail);
    task_free(session->neighbour_search);
    if (session->socket)
        bufferevent_free(session->socket);
    if (session->text)
        evbuffer_free(session->text);
    list_remove(&session->node);
    session->control->session_count--;
    free(session);
}

static void on_sent(struct bufferevent *socket, void *context)
{
    (void)socket;
    session_free(context);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    (void)socket, (void)events;
    session_free(context);
}

/* `last_line` may be NULL. */
static void respond(struct session *session, bool has_succeeded, const char *last_line)
{
    struct evbuffer *output = bufferevent_get_output(session->socket);
    bufferevent_setcb(session->socket, NULL, on_sent, on_event, session);
    if (evbuffer_add_printf(output, "%s\n", has_succeeded ? "ok" : "error") < 0 ||
        evbuffer_add_buffer(output, session->text) != 0 ||
        (last_line && evbuffer_add_printf(output, "%s\n", last_line) < 0))
        session_free(session);
}

static void serve_status(void *context)
{
    struct session *session = context;
    char *text = report_status_text(&session->control->runtime->service);
    respond(session, text != NULL, text ? text : OUT_OF_MEMORY);
    free(text);
}

static void on_flushed(void *context)
{
    struct session *session = context;
    struct error line;
    size_t count = session->flush.count;
    error_format(&line, "flushed %zu %s", count, count == 1 ? "answer" : "answers");
    respond(session, true, line.text);
}

static bool note_alias(void *context, const struct cache_item *item)
{
    struct session *session = context;
    lookup_note_alias(&session->request.key, item, &session->count, session->text);
    return true;
}

static void on_aliases_noted(void *context)
{
    respond(context, true, NULL);
}

static void serve_lookup(void *context)
{
    struct session *session = context;
    struct runtime *runtime = session->control->runtime;
    struct error error;
    if (lookup_describe(runtime, &session->request.key,
                        session->neighbour_search ? &session->device : NULL, session->text, &error))
        scan_start(&session->scan, &runtime->service, note_alias, on_aliases_noted, session);
    else
        respond(session, false, error.text);
}

static void find_neighbour(void *context)
{
    struct device *device = &((struct session *)context)->device;
    struct neighbours *neighbours = neighbours_read();
    neighbours_find(neighbours, &device->address, &device->facts);
    free(neighbours);
}

static bool start_lookup(struct session *session, struct error *error)
{
    if (!session->request.client.any.sa_family) {
        serve_lookup(session);
        return true;
    }
    if (!inquiry_index_client(&session->request.client, &session->device.address, error))
        return false;
    session->neighbour_search =
        task_new(session->control->runtime->service.base, find_neighbour, serve_lookup, session);
    return (session->neighbour_search && task_start(session->neighbour_search)) ||
           FAIL(error, "no thread could be started");
}

static bool serve_pause(struct session *session, struct error *error)
{
    struct runtime *runtime = session->control->runtime;
    int64_t duration_ms = session->request.pause_ms;
    const char *group = session->request.edit.group;
    if (!*group)
        pause_set(&runtime->shared.pause, duration_ms);
    else if (!group_check_exists(&runtime->policy->rules->config->home, group, error) ||
             !pause_set_group(&runtime->shared.pause, group, duration_ms, error))
        return false;
    struct error line = {"blocking is on"};
    if (duration_ms > 0)
        error_format(&line, "blocking is paused for %s%s%s; \"dnsferry pause 0\" ends that",
                     duration_text(duration_ms).text, *group ? " for the group " : "", group);
    else if (*group)
        error_format(&line, "the group %s has no pause of its own now", group);
    respond(session, true, line.text);
    return true;
}

static void on_edited(struct edit_request *request, json_t *result, const char *failure)
{
    struct session *session = CONTAINER_OF(request, struct session, edit);
    if (result)
        edit_report_write(session->control->runtime, &request->edit, result, session->text);
    respond(session, result != NULL, result ? NULL : failure);
}

/* Takes `report` over, which is NULL if memory was short. */
static void respond_with_json(void *context, json_t *report)
{
    char *text = report ? json_dumps(report, JSON_INDENT(2)) : NULL;
    json_decref(report);
    respond(context, text != NULL, text ? text : OUT_OF_MEMORY);
    free(text);
}

static void on_updated(struct list_update *update, json_t *report, const char *failure)
{
    struct session *session = CONTAINER_OF(update, struct session, update);
    if (report)
        respond_with_json(session, report);
    else
        respond(session, false, failure);
}

static bool start_inquiry(struct session *session, struct error *error)
{
    const struct control_request *request = &session->request;
    struct inquiry_order order = {request->key, .may_ask = request->verb == CONTROL_ASK};
    if (request->client.any.sa_family &&
        !inquiry_index_client(&request->client, &order.client, error))
        return false;
    inquiry_start(session->control->runtime, &order, respond_with_json, session);
    return true;
}

static void discard_input(struct bufferevent *socket, void *context)
{
    (void)context;
    evbuffer_drain(bufferevent_get_input(socket), SIZE_MAX);
}

/* The daemon goes on reading the socket, only to notice when the client closes it. */
static bool start_tail(struct session *session, struct error *error)
{
    size_t tails = 0;
    LIST_EACH (node, &session->control->sessions)
        tails += CONTAINER_OF(node, struct session, node)->tail.recent != NULL;
    if (tails == TAILS_MAX)
        return FAIL(error, "%d others are following the queries already", TAILS_MAX);
    bufferevent_setcb(session->socket, discard_input, NULL, on_event, session);
    return (bufferevent_set_timeouts(session->socket, NULL, NULL) == 0 &&
            socket_set_reading(session->socket, true) &&
            tail_start(&session->tail, &session->control->runtime->shared.recent,
                       session->socket) &&
            bufferevent_write(session->socket, "ok\n", 3) == 0) ||
           FAIL(error, OUT_OF_MEMORY);
}

/* Returns false, having sent nothing, if the request cannot be served. */
static bool serve(struct session *session, char *line, struct error *error)
{
    struct runtime *runtime = session->control->runtime;
    if (!control_request_parse(line, &session->request, error))
        return false;
    switch (session->request.verb) {
    case CONTROL_STATUS:
        checkup_start(&session->checkup, &runtime->service, serve_status, session);
        break;
    case CONTROL_RELOAD:
        session->awaited_reload = reloader_request(session->control->reloader);
        break;
    case CONTROL_FLUSH:
    case CONTROL_FLUSH_ZONE:
        flush_start(&session->flush, runtime, &session->request.key.name,
                    session->request.verb == CONTROL_FLUSH_ZONE, on_flushed, session);
        break;
    case CONTROL_LOOKUP:
        return start_lookup(session, error);
    case CONTROL_PAUSE:
        return serve_pause(session, error);
    case CONTROL_BLOCK:
    case CONTROL_ALLOW:
    case CONTROL_TAKE_BACK:
        session->edit = (struct edit_request){.edit = session->request.edit, .done = on_edited};
        return editor_submit(session->control->editor, &session->edit, error);
    case CONTROL_UPDATE_LISTS:
        session->update = (struct list_update){runtime, .done = on_updated};
        list_update_start(&session->update, session->control->reloader);
        break;
    case CONTROL_EXPLAIN:
    case CONTROL_ASK:
        return start_inquiry(session, error);
    case CONTROL_TAIL:
        return start_tail(session, error);
    }
    return true;
}

/* Nothing more is read, so the session lasts until it has responded, even if the client leaves. */
static void on_readable(struct bufferevent *socket, void *context)
{
    struct session *session = context;
    struct evbuffer *input = bufferevent_get_input(socket);
    char *request = evbuffer_readln(input, NULL, EVBUFFER_EOL_CRLF);
    if (!request && evbuffer_get_length(input) <= REQUEST_MAX)
        return;
    struct error error = {CONTROL_NOT_UNDERSTOOD};
    if (!socket_set_reading(socket, false) || !request || !serve(session, request, &error))
        respond(session, false, error.text);
    free(request);
}

/* The socket's file mode keeps other users out. The peer's user is checked as well, because some
 * file systems ignore modes. */
static void on_accept(void *context, int fd, const struct address *peer)
{
    (void)peer;
    struct control *control = context;
    struct session *session = socket_peer_is_entitled(fd) && control->session_count < SESSIONS_MAX
                                  ? calloc(1, sizeof *session)
                                  : NULL;
    if (!session) {
        close(fd);
        return;
    }
    session->control = control;
    list_append(&control->sessions, &session->node);
    control->session_count++;
    session->socket = plain_socket(control->runtime->service.base, fd);
    session->text = evbuffer_new();
    struct timeval timeout = timeval_of_ms(SESSION_TIMEOUT_MS);
    if (session->socket)
        bufferevent_setcb(session->socket, on_readable, NULL, on_event, session);
    if (!session->socket || !session->text ||
        bufferevent_set_timeouts(session->socket, &timeout, &timeout) != 0 ||
        !socket_set_reading(session->socket, true))
        session_free(session);
}

/* This daemon has locked the folder, so a socket that is already there was left by a crash, and can
 * be removed. */
static int bind_socket(const struct control *control, struct error *error)
{
    const struct config *config = control->runtime->policy->rules->config;
    struct sockaddr_un address = control_address(config->state_dir, control->state_fd);
    unlink(address.sun_path);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || fchmod(fd, 0600) != 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof address) != 0)
        error_format(error, "cannot make %s: %s", address.sun_path, strerror(errno));
    else if (process_give_path(address.sun_path, config->service.user, error))
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}

static void on_reload_end(void *context, uint64_t number, bool has_succeeded, const char *text)
{
    struct control *control = context;
    LIST_EACH (node, &control->sessions) {
        struct session *session = CONTAINER_OF(node, struct session, node);
        if (session->awaited_reload == number)
            respond(session, has_succeeded, text);
    }
}

struct control *control_new(struct runtime *runtime, struct reloader *reloader,
                            struct editor *editor, int state_fd, struct error *error)
{
    struct control *control = error_if_null(error, calloc(1, sizeof *control));
    if (!control)
        return NULL;
    control->runtime = runtime;
    control->reloader = reloader;
    control->editor = editor;
    control->state_fd = state_fd;
    list_init(&control->sessions);
    control->acceptor = acceptor_adopt(runtime->service.base, bind_socket(control, error),
                                       on_accept, control, error);
    if (!control->acceptor) {
        free(control);
        return NULL;
    }
    reloader_on_end(reloader, on_reload_end, control);
    return control;
}

void control_free(struct control *control)
{
    if (!control)
        return;
    LIST_EACH (node, &control->sessions)
        session_free(CONTAINER_OF(node, struct session, node));
    reloader_on_end(control->reloader, NULL, NULL);
    acceptor_free(control->acceptor);
    unlinkat(control->state_fd, CONTROL_SOCKET_NAME, 0);
    free(control);
}
