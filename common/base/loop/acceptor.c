/* Runs libevent's listener on each socket of a binding. */
#include "common/base/loop/acceptor.h"

#include "common/base/log.h"
#include "common/base/loop/binding.h"
#include "common/base/loop/timer.h"

#include <errno.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKLOG = 1024,
    PAUSE_MS = 100
};

struct acceptor {
    struct event_base *base;
    struct binding *binding;         /* NULL if the socket was adopted. */
    int adopted_fd;                  /* Or -1. */
    struct evconnlistener *listener; /* NULL while there is no socket. */
    struct timer pause;
    accept_callback *callback;
    void *context;
};

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *from,
                      int size, void *context)
{
    (void)listener;
    struct acceptor *acceptor = context;
    struct address peer = {0};
    memcpy(&peer, from, MIN((size_t)size, sizeof peer));
    acceptor->callback(acceptor->context, fd, &peer);
}

static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct acceptor *acceptor = context;
    log_warn("accept_failed", "reason", strerror(errno));
    if (evconnlistener_disable(listener) == 0)
        timer_start(&acceptor->pause, PAUSE_MS);
}

static void on_pause_over(void *context)
{
    struct acceptor *acceptor = context;
    if (evconnlistener_enable(acceptor->listener) != 0)
        timer_start(&acceptor->pause, PAUSE_MS);
}

static bool attach(void *context, int fd)
{
    struct acceptor *acceptor = context;
    acceptor->listener =
        evconnlistener_new(acceptor->base, on_accept, acceptor, LEV_OPT_CLOSE_ON_EXEC, BACKLOG, fd);
    if (acceptor->listener)
        evconnlistener_set_error_cb(acceptor->listener, on_accept_error);
    return acceptor->listener != NULL;
}

static void detach(void *context)
{
    struct acceptor *acceptor = context;
    timer_stop(&acceptor->pause);
    if (acceptor->listener)
        evconnlistener_free(acceptor->listener);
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
