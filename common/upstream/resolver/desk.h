/* Defines a "desk", where one event loop hands its cache misses to the resolver on the main loop,
 * and gets them back with their answers. */
#pragma once

#include "common/base/loop/mailbox.h"
#include "common/upstream/resolver/result.h"

struct desk;

/* The resolver makes these; see resolver_open_desk(). `base` and `resolver` must outlive the desk.
 * NULL if memory or descriptors are short. */
struct desk *desk_new(struct event_base *base, struct mailbox *resolver, size_t max_waiters);

/* The waiter is called back exactly once, on this desk's loop and never from inside this call.
 * Returns false, and keeps nothing, if too many are waiting already. There is no cancel: the waiter
 * must stay in place until its callback. */
bool desk_ask(struct desk *desk, struct waiter *waiter);

/* Posts the waiter back to its desk, with a reference to `result`. The resolver calls this, and
 * `from` is the resolver's loop. */
void desk_return(struct waiter *waiter, struct result *result, const struct event_base *from);

/* Calls back the waiters that have been returned, and takes no more. See resolver_stop(). */
void desk_close(struct desk *desk);

void desk_free(struct desk *desk);
