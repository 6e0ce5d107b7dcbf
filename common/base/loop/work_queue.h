/* Does slow work on items, in order, on a thread of its own, and hands them back to a loop. */
#pragma once

#include "common/base/loop/mailbox.h"

struct work_queue;

/* `work` runs on the queue's thread, which starts with the first item. `done` runs on `base`.
 * Finished items are handed back together, so one may wait for a millisecond, plus the work on one
 * more item. The queue has no limit, so the owner must limit the number of items. NULL if memory or
 * descriptors are short. */
struct work_queue *work_queue_new(struct event_base *base,
                                  void (*work)(void *context, struct list *item),
                                  mailbox_callback *done, void *context);

/* False if no thread can be started. */
bool work_queue_add(struct work_queue *queue, struct list *item);

/* Waits for the items that are left, and calls `done` for them. */
void work_queue_free(struct work_queue *queue);
