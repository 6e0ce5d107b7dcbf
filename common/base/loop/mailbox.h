/* Hands items to an event loop, from its own thread or another.
 *
 * Delivery never happens inside the call that posts, so senders need not be re-entrant. A mailbox
 * allocates nothing for an item and has no limit of its own, so senders must limit how many they
 * post. */
#pragma once

#include "common/base/containers/list.h"

#include <event2/event.h>

struct mailbox;

/* Called with all the items that have arrived. It must take each of them off the list. */
typedef void mailbox_callback(void *context, struct list *items);

/* It is made and freed on the thread of `base`, or while that loop does not run. `base` must
 * outlive it. NULL if memory or descriptors are short. */
struct mailbox *mailbox_new(struct event_base *base, mailbox_callback *callback, void *context);

/* `from` is the caller's own loop, or NULL for a thread without one. Posting from the mailbox's
 * loop makes no system call. A NULL `item` only causes a callback. */
void mailbox_post(struct mailbox *mailbox, const struct event_base *from, struct list *item);

/* Adds an item without waking the loop. It is delivered with the next post, at the latest. */
void mailbox_add(struct mailbox *mailbox, struct list *item);

/* Calls the callback now, with whatever has arrived. This is for shutdown, when the loop no longer
 * runs. */
void mailbox_drain(struct mailbox *mailbox);

/* Items that are still in it are neither delivered nor freed. No thread may post after this. */
void mailbox_free(struct mailbox *mailbox);
