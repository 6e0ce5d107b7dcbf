/* Keeps a socket bound to an address while the machine's interfaces come and go.
 *
 * Most addresses need only one socket, which serves whenever the machine has the address. A
 * link-local address such as fe80::1%br-lan is different, because its socket is tied to the
 * interface's index. If br-lan is deleted and made again it gets a new index, and the old socket
 * receives nothing. So that socket is replaced when the kernel reports the change. */
#pragma once

#include "common/base/address.h"

#include <event2/event.h>

struct binding_spec {
    struct address address;
    int type;    /* SOCK_DGRAM or SOCK_STREAM. */
    bool shared; /* Other workers bind the same address. */
    /* Tells the owner to start using a new socket, which the binding still owns. False, with errno
     * set, if the owner cannot. */
    bool (*attach)(void *context, int fd);
    /* Tells the owner to stop using the socket, which is about to be closed. It follows every
     * `attach`, even one that failed. */
    void (*detach)(void *context);
    void *context;
};

struct binding;

/* Calls `attach` from inside this call, unless the address's interface is missing. `spec` is
 * copied, and `base` must outlive the binding. NULL, with `error` set, if the address cannot be
 * bound or memory is short. A later failure to bind is logged, and the binding tries again. */
struct binding *binding_new(struct event_base *base, const struct binding_spec *spec,
                            struct error *error);

/* Calls `detach` from inside this call, if there is a socket. There is no callback after this. */
void binding_free(struct binding *binding);

/* Whether a binding to this address may need CAP_NET_BIND_SERVICE after it has been made. */
bool binding_needs_privilege_later(const struct address *address);
