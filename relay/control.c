/* Accepts a connection, checks the peer's user, and writes one response. It reads nothing. */
#include "relay/control.h"

#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "common/base/text.h"
#include "common/service/admin/report.h"
#include "common/service/checkup.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SESSIONS_MAX = 8
};

struct session {
    int fd;                 /* -1 while it is free. */
    struct checkup checkup; /* For the status. */
    uint64_t reload;        /* For a reload: the number of the one that it waits for. */
};

/* Each socket has its own sessions, so that commands which wait for a slow reload cannot crowd out
 * the status command. */
struct control_socket {
    struct relay_control *control;
    enum relay_request request;
    struct acceptor *acceptor; /* NULL if it could not be made. */
    struct session sessions[SESSIONS_MAX];
};

struct relay_control {
    struct service *service;
    struct relay_reloader *reloader;
    struct control_socket sockets[RELAY_REQUESTS];
};

static const struct {
    const char *suffix;
    const char *if_not_entitled;
    const char *if_crowded;
} requests[RELAY_REQUESTS] = {
    [RELAY_STATUS] = {"", "the status is only for root and the relay's user",
                      "too many are asking for the status at once"},
    [RELAY_RELOAD] = {"/reload", "only root and the relay's user may reload it",
                      "too many are waiting for a reload at once"},
};

struct sockaddr_un relay_control_address(const struct address *first_listener,
                                         enum relay_request request)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_format(address.sun_path + 1, sizeof address.sun_path - 1, "dnsferry-relay/%s%s",
                address_text(first_listener).text, requests[request].suffix);
    return address;
}

/* A response is under 100 kB, which a new socket's buffer takes at once. If it does not, the
 * client finds it cut short, and says so. */
static void respond(int fd, const char *verdict, const char *text)
{
    if (send(fd, verdict, strlen(verdict), MSG_NOSIGNAL) < 0 ||
        send(fd, text, strlen(text), MSG_NOSIGNAL) < 0 || send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
        log_debug("control_response_not_sent", "reason", strerror(errno));
    close(fd);
}

static void on_checked(void *context)
{
    struct session *session = context;
    char *text = report_status_text(session->checkup.service);
    respond(session->fd, text ? "ok\n" : "error\n", text ? text : OUT_OF_MEMORY);
    free(text);
    session->fd = -1;
}

void relay_control_note_reload(struct relay_control *control, uint64_t number, bool has_succeeded,
                               const char *text)
{
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        struct session *session = &control->sockets[RELAY_RELOAD].sessions[i];
        if (session->fd >= 0 && session->reload == number) {
            respond(session->fd, has_succeeded ? "ok\n" : "error\n", text);
            session->fd = -1;
        }
    }
}

static void on_accept(void *context, int fd, const struct address *peer)
{
    (void)peer;
    struct control_socket *own = context;
    if (!socket_peer_is_entitled(fd)) {
        respond(fd, "error\n", requests[own->request].if_not_entitled);
        return;
    }
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        struct session *session = &own->sessions[i];
        if (session->fd >= 0)
            continue;
        session->fd = fd;
        if (own->request == RELAY_RELOAD)
            session->reload = relay_reloader_request(own->control->reloader);
        else
            checkup_start(&session->checkup, own->control->service, on_checked, session);
        return;
    }
    respond(fd, "error\n", requests[own->request].if_crowded);
}

static int bind_socket(struct sockaddr_un address, struct error *error)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    error_format(error, "cannot make @%s: %s", address.sun_path + 1, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

static void open_socket(struct relay_control *control, enum relay_request request,
                        const struct address *first_listener)
{
    struct control_socket *own = &control->sockets[request];
    own->control = control;
    own->request = request;
    for (size_t i = 0; i < SESSIONS_MAX; i++)
        own->sessions[i].fd = -1;
    struct error error;
    int fd = bind_socket(relay_control_address(first_listener, request), &error);
    own->acceptor = acceptor_adopt(control->service->base, fd, on_accept, own, &error);
    if (!own->acceptor)
        log_warn("no_control_socket", "reason", error.text);
}

struct relay_control *relay_control_new(struct service *service, struct relay_reloader *reloader,
                                        const struct address *first_listener)
{
    struct relay_control *control = calloc(1, sizeof *control);
    if (!control)
        return NULL;
    control->service = service;
    control->reloader = reloader;
    open_socket(control, RELAY_STATUS, first_listener);
    open_socket(control, RELAY_RELOAD, first_listener);
    return control;
}

static void close_socket(struct control_socket *own)
{
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        timer_stop(&own->sessions[i].checkup.timer);
        if (own->sessions[i].fd >= 0)
            close(own->sessions[i].fd);
    }
    acceptor_free(own->acceptor);
}

void relay_control_free(struct relay_control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < RELAY_REQUESTS; i++)
        close_socket(&control->sockets[i]);
    free(control);
}
