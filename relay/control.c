/* Checks the path in use, and writes the status to whoever may connect. It reads nothing. */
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
    int fd; /* -1 while it is free. */
    struct checkup checkup;
};

struct relay_control {
    const struct service *service;
    struct acceptor *acceptor;
    struct session sessions[SESSIONS_MAX];
};

struct sockaddr_un relay_control_address(const struct address *first_listener)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_format(address.sun_path + 1, sizeof address.sun_path - 1, "dnsferry-relay/%s",
                address_text(first_listener).text);
    return address;
}

/* A response is under 100 kB, which a new socket's buffer takes at once. If it does not, the
 * client finds it cut short, and says so. */
static void respond(int fd, const char *verdict, const char *text)
{
    if (send(fd, verdict, strlen(verdict), MSG_NOSIGNAL) < 0 ||
        send(fd, text, strlen(text), MSG_NOSIGNAL) < 0 || send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
        log_debug("status_not_sent", "reason", strerror(errno));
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

static void on_accept(void *context, int fd, const struct address *peer)
{
    (void)peer;
    struct relay_control *control = context;
    if (!socket_peer_is_entitled(fd)) {
        respond(fd, "error\n", "the status is only for root and the relay's user");
        return;
    }
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        struct session *session = &control->sessions[i];
        if (session->fd < 0) {
            session->fd = fd;
            checkup_start(&session->checkup, control->service, on_checked, session);
            return;
        }
    }
    respond(fd, "error\n", "too many are asking for the status at once");
}

static int bind_socket(const struct address *first_listener, struct error *error)
{
    struct sockaddr_un address = relay_control_address(first_listener);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    error_format(error, "cannot make @%s: %s", address.sun_path + 1, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

struct relay_control *relay_control_new(const struct service *service,
                                        const struct address *first_listener, struct error *error)
{
    struct relay_control *control = error_if_null(error, calloc(1, sizeof *control));
    if (!control)
        return NULL;
    control->service = service;
    for (size_t i = 0; i < SESSIONS_MAX; i++)
        control->sessions[i].fd = -1;
    control->acceptor = acceptor_adopt(service->base, bind_socket(first_listener, error), on_accept,
                                       control, error);
    if (control->acceptor)
        return control;
    free(control);
    return NULL;
}

void relay_control_free(struct relay_control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        timer_stop(&control->sessions[i].checkup.timer);
        if (control->sessions[i].fd >= 0)
            close(control->sessions[i].fd);
    }
    acceptor_free(control->acceptor);
    free(control);
}
