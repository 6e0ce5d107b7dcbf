/* The sockets by which "dnsferry-relay status" and "reload" reach the running relay. They are
 * abstract, and named after the first `listen` address, so they need no option and no writable
 * folder.
 *
 * Each command has a socket of its own, and connecting is the whole request. A status command sends
 * nothing, so on a shared socket it could not be told from a request that is slow to arrive. */
#pragma once

#include "common/service/service.h"
#include "relay/reload.h"

#include <sys/un.h>

enum relay_request {
    RELAY_STATUS,
    RELAY_RELOAD,
    RELAY_REQUESTS
};

struct sockaddr_un relay_control_address(const struct address *first_listener,
                                         enum relay_request request);

struct relay_control;

/* `service` and `reloader` must outlive it. A socket that cannot be made is logged, and done
 * without. NULL if there is no memory. */
struct relay_control *relay_control_new(struct service *service, struct relay_reloader *reloader,
                                        const struct address *first_listener);

/* Answers those who wait for the reload with this number. */
void relay_control_note_reload(struct relay_control *control, uint64_t number, bool has_succeeded,
                               const char *text);

/* Closes open sessions without a response. */
void relay_control_free(struct relay_control *control);
