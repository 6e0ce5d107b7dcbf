/* Accepts connections on each socket that a binding provides, or on one adopted socket. */
#include "common/base/loop/acceptor.h"

#include "common/base/log.h"
#include "common/base/loop/binding.h"
#include "common/base/loop/timer.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKLOG = 1024,
    PAUSE_MS = 100,
    /* When a new connection displaces an old one, the old one's descriptor is closed only at the
     * end of the loop's turn. So accepting a whole burst in one turn could use up all
     * descriptors. */
    ACCEPTS_PER_TURN = 4,
};

struct acceptor {
    struct event_base *base;
    struct binding *binding; /* NULL if the socket was adopted. */
    int adopted_fd;          /* Or -1. */
    struct event *listener;  /* NULL while there is no socket. */
    struct timer pause;
    accept_callback *callback;
    void *context;
};

static void on_readable(evutil_socket_t listening_fd, short events, void *context)
{
    (void)events;
    struct acceptor *acceptor = context;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct address peer = {0};
        int fd = accept4(listening_fd, &peer.any, &(socklen_t){sizeof peer},
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0) {
            acceptor->callback(acceptor->context, fd, &peer);
            continue;
        }
        if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
            log_warn("accept_failed", "reason", strerror(errno));
            if (event_del(acceptor->listener) == 0)
                timer_start(&acceptor->pause, PAUSE_MS);
        }
        return;
    }
}

static void on_pause_over(void *context)
{
    struct acceptor *acceptor = context;
    if (event_add(acceptor->listener, NULL) != 0)
        timer_start(&acceptor->pause, PAUSE_MS);
}

static bool attach(void *context, int fd)
{
    struct acceptor *acceptor = context;
    if (listen(fd, BACKLOG) != 0)
        return false;
    acceptor->listener = event_new(acceptor->base, fd, EV_READ | EV_PERSIST, on_readable, acceptor);
    if (acceptor->listener)
        on_pause_over(acceptor);
    return acceptor->listener != NULL;
}

static void detach(void *context)
{
    struct acceptor *acceptor = context;
    timer_stop(&acceptor->pause);
    if (acceptor->listener)
        event_free(acceptor->listener);
    acceptor->listener = NULL;
}

static struct acceptor *allocate(struct event_base *base, accept_callback *callback, void *context,
                                 struct error *error)
{
    struct acceptor *acceptor = error_if_null(error, malloc(sizeof *acceptor));
    if (!acceptor)
        return NULL;
    *acceptor =
        (struct acceptor){.base = base, .adopted_fd = -1, .callback = callback, .context = context};
    timer_init(&acceptor->pause, base, on_pause_over, acceptor);
    return acceptor;
}

struct acceptor *acceptor_new(struct event_base *base, const struct address *address, bool shared,
                              accept_callback *callback, void *context, struct error *error)
{
    struct acceptor *acceptor = allocate(base, callback, context, error);
    struct binding_spec spec = {*address, SOCK_STREAM, shared, attach, detach, acceptor};
    if (acceptor && (acceptor->binding = binding_new(base, &spec, error)))
        return acceptor;
    free(acceptor);
    return NULL;
}

struct acceptor *acceptor_adopt(struct event_base *base, int fd, accept_callback *callback,
                                void *context, struct error *error)
{
    if (fd < 0)
        return NULL;
    struct acceptor *acceptor = allocate(base, callback, context, error);
    if (acceptor && attach(acceptor, fd)) {
        acceptor->adopted_fd = fd;
        return acceptor;
    }
    error_format(error, "cannot accept connections: %s", strerror(errno));
    close(fd);
    free(acceptor);
    return NULL;
}

void acceptor_free(struct acceptor *acceptor)
{
    if (!acceptor)
        return;
    binding_free(acceptor->binding);
    if (acceptor->adopted_fd >= 0) {
        detach(acceptor);
        close(acceptor->adopted_fd);
    }
    free(acceptor);
}
