/* Follows the recent queries, and writes a line for each to a socket. */
#pragma once

#include "common/base/loop/timer.h"
#include "local/serve/recent.h"

#include <event2/bufferevent.h>

/* Starts as zeros. */
struct tail {
    struct recent *recent;
    struct bufferevent *socket;
    uint64_t position;
    struct timer poll;
};

/* It goes on until tail_stop(), and all three must stay in place until then. A reader that is too
 * slow loses lines, and is told so. False if there is no memory. */
bool tail_start(struct tail *tail, struct recent *recent, struct bufferevent *socket);

/* Safe on one that was never started. */
void tail_stop(struct tail *tail);
