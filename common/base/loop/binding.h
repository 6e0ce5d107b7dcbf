/* Keeps a socket bound to an address, whatever happens to the machine's interfaces.
 *
 * Most addresses need one socket for good, which serves whenever the address is there. That of a
 * link-local address is tied to its interface's index, so it is replaced when the kernel reports a
 * change. */
#pragma once

#include "common/base/address.h"

#include <event2/event.h>

struct binding_spec {
    struct address address;
    int type;    /* SOCK_DGRAM or SOCK_STREAM. */
    bool shared; /* Other workers bind the same address. */
    /* Starts to use a new socket, which stays the binding's. False, with errno set, if it cannot.
     */
    bool (*attach)(void *context, int fd);
    /* Stops using the socket, which is about to be closed. It follows every attach, even one that
     * failed. */
    void (*detach)(void *context);
    void *context;
};

struct binding;

/* Attaches from inside this call, unless the address's interface is missing. `spec` is copied, and
 * `base` must outlive the binding. NULL, with `error` set, if the address cannot be bound or memory
 * is short. Later failures are logged, and tried again. */
struct binding *binding_new(struct event_base *base, const struct binding_spec *spec,
                            struct error *error);

/* Detaches from inside this call. No callback follows it. */
void binding_free(struct binding *binding);

/* Whether a binding to this address may need CAP_NET_BIND_SERVICE after it has been made. */
bool binding_needs_privilege_later(const struct address *address);
