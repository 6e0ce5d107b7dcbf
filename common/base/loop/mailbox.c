/* Keeps each mailbox's items in a locked list. All the mailboxes of a loop share one eventfd, the
 * "bell", by which other threads wake that loop. */
#include "common/base/loop/mailbox.h"

#include "common/base/contract.h"
#include "common/base/log.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct bell {
    pthread_mutex_t lock;
    struct list rung; /* The mailboxes that other threads have posted to. */
    int fd;
    struct event *ring;
    size_t mailbox_count;
};

struct mailbox {
    pthread_mutex_t lock;
    struct list items;
    bool is_announced;
    struct list at_bell; /* Under the bell's lock. */
    struct bell *bell;
    struct event *arrival;
    struct event_base *base;
    mailbox_callback *callback;
    void *context;
};

static void on_ring(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct bell *bell = context;
    eventfd_t count;
    if (eventfd_read(fd, &count) != 0 && errno != EAGAIN)
        log_error("wakeup_not_cleared", "reason", strerror(errno));
    pthread_mutex_lock(&bell->lock);
    for (struct list *node; (node = list_shift(&bell->rung));)
        event_active(CONTAINER_OF(node, struct mailbox, at_bell)->arrival, EV_TIMEOUT, 0);
    pthread_mutex_unlock(&bell->lock);
}

static void bell_release(struct bell *bell)
{
    if (!bell || --bell->mailbox_count > 0)
        return;
    if (bell->ring)
        event_free(bell->ring);
    if (bell->fd >= 0)
        close(bell->fd);
    free(bell);
}

static int find_bell(const struct event_base *base, const struct event *event, void *found)
{
    (void)base;
    if (event_get_callback(event) != on_ring)
        return 0;
    *(struct bell **)found = event_get_callback_arg(event);
    return 1;
}

/* Takes a reference to the loop's bell, which is made for the loop's first mailbox. */
static struct bell *bell_hold(struct event_base *base)
{
    struct bell *bell = NULL;
    if (event_base_foreach_event(base, find_bell, &bell) == 1) {
        bell->mailbox_count++;
        return bell;
    }
    if (!(bell = malloc(sizeof *bell)))
        return NULL;
    *bell = (struct bell){.lock = PTHREAD_MUTEX_INITIALIZER,
                          .fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                          .mailbox_count = 1};
    list_init(&bell->rung);
    if (bell->fd >= 0 &&
        (bell->ring = event_new(base, bell->fd, EV_READ | EV_PERSIST, on_ring, bell)) &&
        event_add(bell->ring, NULL) == 0)
        return bell;
    bell_release(bell);
    return NULL;
}

/* Wakes the mailbox's loop. The mailbox may still be in `rung` from an earlier post, if it was
 * drained since, so it is taken out before it is appended. */
static void ring(struct mailbox *mailbox)
{
    struct bell *bell = mailbox->bell;
    pthread_mutex_lock(&bell->lock);
    bool is_first = list_is_empty(&bell->rung);
    list_remove(&mailbox->at_bell);
    list_append(&bell->rung, &mailbox->at_bell);
    pthread_mutex_unlock(&bell->lock);
    if (is_first && eventfd_write(bell->fd, 1) != 0)
        log_error("wakeup_lost", "reason", strerror(errno));
}

void mailbox_drain(struct mailbox *mailbox)
{
    CONTRACT(loop_is_ours(mailbox->base));
    struct list items;
    list_init(&items);
    pthread_mutex_lock(&mailbox->lock);
    list_splice(&items, &mailbox->items);
    mailbox->is_announced = false;
    pthread_mutex_unlock(&mailbox->lock);
    mailbox->callback(mailbox->context, &items);
}

static void on_arrival(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    mailbox_drain(context);
}

struct mailbox *mailbox_new(struct event_base *base, mailbox_callback *callback, void *context)
{
    CONTRACT(loop_is_ours(base));
    struct mailbox *mailbox = malloc(sizeof *mailbox);
    if (!mailbox)
        return NULL;
    *mailbox = (struct mailbox){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .bell = bell_hold(base),
        .arrival = event_new(base, -1, 0, on_arrival, mailbox),
        .base = base,
        .callback = callback,
        .context = context,
    };
    list_init(&mailbox->items);
    list_init(&mailbox->at_bell);
    if (mailbox->bell && mailbox->arrival)
        return mailbox;
    mailbox_free(mailbox);
    return NULL;
}

void mailbox_add(struct mailbox *mailbox, struct list *item)
{
    pthread_mutex_lock(&mailbox->lock);
    list_append(&mailbox->items, item);
    pthread_mutex_unlock(&mailbox->lock);
}

void mailbox_post(struct mailbox *mailbox, const struct event_base *from, struct list *item)
{
    CONTRACT(loop_is_ours(from));
    pthread_mutex_lock(&mailbox->lock);
    if (item)
        list_append(&mailbox->items, item);
    bool was_announced = mailbox->is_announced;
    mailbox->is_announced = true;
    pthread_mutex_unlock(&mailbox->lock);

    if (was_announced)
        return;
    if (from == mailbox->base)
        event_active(mailbox->arrival, EV_TIMEOUT, 0);
    else
        ring(mailbox);
}

void mailbox_free(struct mailbox *mailbox)
{
    CONTRACT(!mailbox || loop_is_ours(mailbox->base));
    if (!mailbox)
        return;
    if (mailbox->arrival)
        event_free(mailbox->arrival);
    if (mailbox->bell) {
        pthread_mutex_lock(&mailbox->bell->lock);
        list_remove(&mailbox->at_bell);
        pthread_mutex_unlock(&mailbox->bell->lock);
    }
    bell_release(mailbox->bell);
    free(mailbox);
}
