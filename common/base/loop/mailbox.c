/* A locked list and an eventfd. */
#include "common/base/loop/mailbox.h"

#include "common/base/log.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct mailbox {
    pthread_mutex_t lock;
    struct list items;
    bool is_announced;
    int fd;
    struct event *arrival;
    struct event_base *base;
    mailbox_callback *callback;
    void *context;
};

void mailbox_drain(struct mailbox *mailbox)
{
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
    eventfd_t count;
    if (events & EV_READ && eventfd_read(fd, &count) != 0 && errno != EAGAIN)
        log_error("wakeup_not_cleared", "reason", strerror(errno));
    mailbox_drain(context);
}

struct mailbox *mailbox_new(struct event_base *base, mailbox_callback *callback, void *context)
{
    struct mailbox *mailbox = malloc(sizeof *mailbox);
    if (!mailbox)
        return NULL;
    *mailbox = (struct mailbox){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
        .base = base,
        .callback = callback,
        .context = context,
    };
    list_init(&mailbox->items);
    if (mailbox->fd >= 0)
        mailbox->arrival = event_new(base, mailbox->fd, EV_READ | EV_PERSIST, on_arrival, mailbox);
    if (mailbox->arrival && event_add(mailbox->arrival, NULL) == 0)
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
    else if (eventfd_write(mailbox->fd, 1) != 0)
        log_error("wakeup_lost", "reason", strerror(errno));
}

void mailbox_free(struct mailbox *mailbox)
{
    if (!mailbox)
        return;
    if (mailbox->arrival)
        event_free(mailbox->arrival);
    if (mailbox->fd >= 0)
        close(mailbox->fd);
    free(mailbox);
}
