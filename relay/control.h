/* Serves the Unix sockets by which "dnsferry-relay status" and "dnsferry-relay reload" reach the
 * running relay. The sockets are abstract, and are named after the first `listen` address, so they
 * need no option and no writable folder.
 *
 * Each command has a socket of its own, and connecting is the whole request. The status command
 * sends nothing, so on a shared socket it could not be told from another command whose request is
 * slow to arrive. */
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

/* `service` and `reloader` must outlive the result. If a socket cannot be made, that is logged, and
 * the relay runs without it. NULL if there is no memory. */
struct relay_control *relay_control_new(struct service *service, struct relay_reloader *reloader,
                                        const struct address *first_listener);

/* Answers those who wait for the reload with this number. */
void relay_control_note_reload(struct relay_control *control, uint64_t number, bool has_succeeded,
                               const char *text);

/* Closes open sessions without a response. */
void relay_control_free(struct relay_control *control);
