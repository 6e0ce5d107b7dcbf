/* Sockets: options, listening and accepting. */
#pragma once

#include "common/base/address.h"

#include <event2/bufferevent.h>
#include <event2/event.h>

bool socket_set(int fd, int level, int option, int value);

/* A buffered socket over the connected `fd`, which it takes over even if it fails. NULL if there is
 * no memory. */
struct bufferevent *plain_socket(struct event_base *base, int fd);

/* Starts or stops reading, if that changes anything. */
bool socket_set_reading(struct bufferevent *socket, bool reads);

/* A non-blocking socket of `type` bound to `address`, or -1. If `shared`, other workers can bind
 * the same address. */
int listen_socket(const struct address *address, int type, bool shared, struct error *error);

/* Fails if some other process has the address. Binding with SO_REUSEPORT could succeed, and
 * silently split the traffic with that process. */
bool listen_check_free(const struct address *address, int type, struct error *error);

bool address_is_of_this_machine(const struct address *address);

/* Accepts connections. When descriptors run out it pauses instead of spinning. */
struct acceptor;

/* The callback owns `fd`, which is non-blocking. */
typedef void accept_callback(void *context, int fd, const struct address *peer);

/* Takes over the bound stream socket `fd`, also if it fails. NULL, with `error` set, if it cannot
 * listen; for a negative `fd`, `error` is left as it is. `base` must outlive it. */
struct acceptor *acceptor_new(struct event_base *base, int fd, accept_callback *callback,
                              void *context, struct error *error);
void acceptor_free(struct acceptor *acceptor);
