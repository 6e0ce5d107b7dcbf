/* Serves `dnsferry tail`: writes a line to a socket for each query that the daemon answers. */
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

/* Writes lines until tail_stop(). All three arguments must stay in place until then. A reader that
 * is too slow loses lines, and is told so. False if there is no memory. */
bool tail_start(struct tail *tail, struct recent *recent, struct bufferevent *socket);

/* May also be called on a tail that was never started. */
void tail_stop(struct tail *tail);
