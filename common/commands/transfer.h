/* Tests, for the `check` command, whether one connection to a relay can carry some tens of
 * kilobytes. Some providers' filters let a handshake and a few queries through, and then freeze the
 * connection. */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/endpoint.h"

struct transfer_result {
    enum {
        TRANSFER_PASSED,
        TRANSFER_BROKE,    /* The connection went silent, or was reset. */
        TRANSFER_DECLINED, /* The server would not take part, which shows nothing. */
    } kind;
    /* Counts the padding sent and the bodies received, so it is less than the path has carried. */
    size_t bytes;
    struct error reason; /* If it broke. */
};

/* Runs the event loop until the test is over. `dialer` must have the relay's addresses, or a way to
 * find them. */
struct transfer_result transfer_try(struct event_base *base, struct dialer *dialer,
                                    const struct endpoint *relay);
