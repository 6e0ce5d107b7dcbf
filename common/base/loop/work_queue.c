/* Keeps the items in a locked list that the thread waits on, and returns them through a mailbox. */
#include "common/base/loop/work_queue.h"

#include "common/base/clock.h"
#include "common/base/loop/workers.h"

#include <stdlib.h>

enum {
    /* Handing items back together saves the loop a wake-up for each, and lets it combine what it
     * sends. */
    GATHER_US = 1000
};

struct work_queue {
    pthread_mutex_t lock;
    pthread_cond_t has_work;
    struct list items;
    bool is_stopping;
    bool is_running;
    pthread_t thread;
    void (*work)(void *context, struct list *item);
    void *context;
    struct mailbox *finished;
};

/* Takes the next item, or returns NULL if there is none. If it `waits`, it returns NULL only once
 * the queue is stopping. */
static struct list *next_item(struct work_queue *queue, bool waits)
{
    pthread_mutex_lock(&queue->lock);
    while (waits && list_is_empty(&queue->items) && !queue->is_stopping)
        pthread_cond_wait(&queue->has_work, &queue->lock);
    struct list *item = list_shift(&queue->items);
    pthread_mutex_unlock(&queue->lock);
    return item;
}

static void *run(void *context)
{
    struct work_queue *queue = context;
    for (struct list *item; (item = next_item(queue, true));) {
        int64_t due_at_us = clock_now_us() + GATHER_US;
        do {
            queue->work(queue->context, item);
            mailbox_add(queue->finished, item);
        } while (clock_now_us() < due_at_us && (item = next_item(queue, false)));
        mailbox_post(queue->finished, NULL, NULL);
    }
    return NULL;
}

struct work_queue *work_queue_new(struct event_base *base,
                                  void (*work)(void *context, struct list *item),
                                  mailbox_callback *done, void *context)
{
    struct work_queue *queue = malloc(sizeof *queue);
    if (!queue)
        return NULL;
    *queue = (struct work_queue){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .has_work = PTHREAD_COND_INITIALIZER,
        .work = work,
        .context = context,
        .finished = mailbox_new(base, done, context),
    };
    list_init(&queue->items);
    if (queue->finished)
        return queue;
    free(queue);
    return NULL;
}

bool work_queue_add(struct work_queue *queue, struct list *item)
{
    if (!queue->is_running && !(queue->is_running = thread_start(&queue->thread, run, queue) == 0))
        return false;
    pthread_mutex_lock(&queue->lock);
    list_append(&queue->items, item);
    pthread_mutex_unlock(&queue->lock);
    pthread_cond_signal(&queue->has_work);
    return true;
}

void work_queue_free(struct work_queue *queue)
{
    if (!queue)
        return;
    pthread_mutex_lock(&queue->lock);
    queue->is_stopping = true;
    pthread_mutex_unlock(&queue->lock);
    pthread_cond_signal(&queue->has_work);
    if (queue->is_running)
        pthread_join(queue->thread, NULL);
    mailbox_drain(queue->finished);
    mailbox_free(queue->finished);
    free(queue);
}
