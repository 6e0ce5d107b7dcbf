/* Holds the output of streams back for a millisecond, so that more can join it in one packet. One
 * timer serves all the streams of a thread, since a precise timer costs a descriptor. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/loop/timer.h"

struct linger_queue {
    struct list waiting;
    struct fine_timer *timer;
};

/* Embedded in whatever has the output. */
struct linger_entry {
    struct list node;
    void (*flush)(void *context);
    void *context;
};

/* False if memory or descriptors are short. Call linger_release() even then. That is also safe on a
 * queue that is all zeros. */
bool linger_init(struct linger_queue *linger, struct event_base *base);
void linger_release(struct linger_queue *linger);

void linger_entry_init(struct linger_entry *entry, void (*flush)(void *context), void *context);

/* Has `flush` called within a millisecond. Does nothing if the entry is waiting already. */
void linger_start(struct linger_queue *linger, struct linger_entry *entry);

/* `flush` is not called after this. Safe on an entry that is not waiting, or is all zeros. */
void linger_cancel(struct linger_entry *entry);
