/* Binds a socket, and binds anew when netlink reports that its interface has changed. */
#include "common/base/loop/binding.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/sockets.h"
#include "common/base/loop/timer.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    REPORTS_PER_TURN_MAX = 64,
    /* Netlink does not report that a port or a descriptor has become free, so a failed bind is
     * retried by a timer. A missing interface needs no timer. */
    RETRY_MIN_MS = 250,
    RETRY_MAX_MS = MINUTE_MS,
};

struct binding {
    struct binding_spec spec;
    int fd;         /* -1 while the interface is missing. */
    uint32_t index; /* Of the interface that `fd` is tied to. */
    int reports_fd; /* -1 unless the address names an interface. */
    struct event *reports;
    struct timer retry;
    int64_t retry_after_ms;
};

static void unbind(struct binding *binding)
{
    if (binding->fd < 0)
        return;
    binding->spec.detach(binding->spec.context);
    close(binding->fd);
    binding->fd = -1;
}

static bool cannot_serve(const struct binding *binding, struct error *error)
{
    return FAIL(error, "cannot serve %s: %s", address_text(&binding->spec.address).text,
                strerror(errno));
}

/* Makes the socket match the interface as it is now. A missing interface is no failure. */
static bool update(struct binding *binding, struct error *error)
{
    const struct binding_spec *spec = &binding->spec;
    struct address indexed;
    bool has_interface = address_with_index(&spec->address, &indexed);
    if (!has_interface && errno != ENODEV)
        return cannot_serve(binding, error);
    if (has_interface && binding->fd >= 0 && binding->index == indexed.v6.sin6_scope_id)
        return true;
    unbind(binding);
    if (!has_interface)
        return true;

    binding->index = indexed.v6.sin6_scope_id;
    binding->fd = listen_socket(&indexed, spec->type, spec->shared, error);
    if (binding->fd < 0)
        return errno == ENODEV;
    if (spec->attach(spec->context, binding->fd))
        return true;
    cannot_serve(binding, error);
    unbind(binding);
    return false;
}

static void update_or_retry(void *context)
{
    struct binding *binding = context;
    struct error error;
    if (update(binding, &error)) {
        binding->retry_after_ms = 0;
        timer_stop(&binding->retry);
        return;
    }
    if (binding->retry_after_ms == 0)
        log_warn("listen_failed", "reason", error.text, "effect", "it is tried again");
    binding->retry_after_ms = MIN(MAX(2 * binding->retry_after_ms, RETRY_MIN_MS), RETRY_MAX_MS);
    timer_start(&binding->retry, binding->retry_after_ms);
}

/* A report is not parsed. It is only the cue to look the interface up again, so it does no harm if
 * some reports were lost. */
static void on_reports(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    uint8_t unread;
    for (int i = 0; i < REPORTS_PER_TURN_MAX && recv(fd, &unread, sizeof unread, 0) >= 0; i++)
        continue;
    update_or_retry(context);
}

static bool watch_interfaces(struct binding *binding, struct event_base *base, struct error *error)
{
    struct sockaddr_nl links = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    binding->reports_fd = fd;
    if (fd >= 0 && bind(fd, (struct sockaddr *)&links, sizeof links) == 0)
        binding->reports = event_new(base, fd, EV_READ | EV_PERSIST, on_reports, binding);
    return (binding->reports && event_add(binding->reports, NULL) == 0) ||
           FAIL(error, "cannot follow the interface of %s by netlink: %s",
                address_text(&binding->spec.address).text, strerror(errno));
}

struct binding *binding_new(struct event_base *base, const struct binding_spec *spec,
                            struct error *error)
{
    struct binding *binding = error_if_null(error, malloc(sizeof *binding));
    if (!binding)
        return NULL;
    *binding = (struct binding){.spec = *spec, .fd = -1, .reports_fd = -1};
    timer_init(&binding->retry, base, update_or_retry, binding);
    /* The watch starts before the first bind, so that no change is missed. A sandbox may forbid
     * netlink, so a failure is only logged. */
    if (*spec->address.interface && !watch_interfaces(binding, base, error))
        log_warn("interface_not_followed", "reason", error->text, "effect",
                 "a restart is needed once it is made anew");
    if (update(binding, error))
        return binding;
    binding_free(binding);
    return NULL;
}

void binding_free(struct binding *binding)
{
    if (!binding)
        return;
    unbind(binding);
    timer_stop(&binding->retry);
    if (binding->reports)
        event_free(binding->reports);
    if (binding->reports_fd >= 0)
        close(binding->reports_fd);
    free(binding);
}

bool binding_needs_privilege_later(const struct address *address)
{
    return *address->interface && address_port(address) < IPPORT_RESERVED;
}
