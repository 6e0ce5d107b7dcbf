/* The socket that tells "dnsferry-relay status" how the relay is doing. It is abstract, and named
 * after the first `listen` address, so it needs no option and no writable folder. */
#pragma once

#include "common/service/service.h"

#include <sys/un.h>

struct sockaddr_un relay_control_address(const struct address *first_listener);

struct relay_control;

/* `service` must outlive it. NULL, with `error` set, if the socket cannot be made. */
struct relay_control *relay_control_new(const struct service *service,
                                        const struct address *first_listener, struct error *error);

/* Closes open sessions without a response. */
void relay_control_free(struct relay_control *control);
