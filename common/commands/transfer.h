/* Moves more bytes over one connection to a relay than a filter lets through before it freezes it.
 */
#pragma once

#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"

struct transfer_result {
    enum {
        TRANSFER_PASSED,
        TRANSFER_BROKE,    /* The connection went silent, or was reset. */
        TRANSFER_DECLINED, /* The server would not take part, which shows nothing. */
    } kind;
    size_t bytes; /* Of headers sent and bodies received, so fewer than the path has carried. */
    struct error reason; /* If it broke. */
};

/* Runs the loop until it is over. `dialer` must know the relay's addresses. */
struct transfer_result transfer_try(struct event_base *base, struct dialer *dialer,
                                    const struct endpoint *relay);
