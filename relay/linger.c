/* Flushes all waiting entries together, a millisecond after the first was added. */
#include "relay/linger.h"

enum {
    LINGER_US = 1000
};

static void on_timer(void *context)
{
    struct linger_queue *linger = context;
    for (struct list *node; (node = list_shift(&linger->waiting));) {
        struct linger_entry *entry = CONTAINER_OF(node, struct linger_entry, node);
        entry->flush(entry->context);
    }
}

bool linger_init(struct linger_queue *linger, struct event_base *base)
{
    list_init(&linger->waiting);
    linger->timer = fine_timer_new(base, on_timer, linger);
    return linger->timer != NULL;
}

void linger_release(struct linger_queue *linger)
{
    fine_timer_free(linger->timer);
}

void linger_entry_init(struct linger_entry *entry, void (*flush)(void *context), void *context)
{
    *entry = (struct linger_entry){.flush = flush, .context = context};
    list_init(&entry->node);
}

void linger_start(struct linger_queue *linger, struct linger_entry *entry)
{
    if (!list_is_empty(&entry->node))
        return;
    if (list_is_empty(&linger->waiting))
        fine_timer_start(linger->timer, LINGER_US);
    list_append(&linger->waiting, &entry->node);
}

void linger_cancel(struct linger_entry *entry)
{
    if (entry->flush)
        list_remove(&entry->node);
}
