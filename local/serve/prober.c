/* Keeps connect times in a table, and starts one queued probe on each tick. */
#include "local/serve/prober.h"

#include "common/base/clock.h"
#include "common/base/containers/table.h"
#include "common/base/loop/mailbox.h"
#include "common/base/loop/timer.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TARGETS_MAX = 4096,
    QUEUE_MAX = 256,
    TICK_MS = 50,
    CONNECT_TIMEOUT_MS = 2 * SECOND_MS,
    PROBES_MAX = 16,
    VALID_MS = 10 * MINUTE_MS,
};

struct target {
    struct table_node in_table;
    struct list node; /* In `known` or `queue`, and in neither while it is probed. */
    struct address address;
    int64_t valid_until_ms;
    int32_t time_us;
    bool is_pending;
};

struct probe {
    struct prober *prober;
    struct target *target; /* NULL if this slot is free. */
    struct event *connected;
    int64_t started_us;
};

struct prober {
    struct event_base *base;
    uint16_t port;
    struct mailbox *wake;
    struct timer tick;
    struct probe probes[PROBES_MAX];

    pthread_mutex_t lock; /* Guards the fields below. */
    struct table table;
    struct list known; /* Least recently used first. */
    struct list queue;
    size_t count;
    size_t queued;
};

static struct target *target_of(struct list *node)
{
    return CONTAINER_OF(node, struct target, node);
}

static void record(struct prober *prober, struct target *target, int32_t time_us)
{
    pthread_mutex_lock(&prober->lock);
    target->time_us = time_us;
    target->valid_until_ms = clock_now_ms() + VALID_MS;
    target->is_pending = false;
    list_append(&prober->known, &target->node);
    pthread_mutex_unlock(&prober->lock);
}

static void end_probe(struct probe *probe, int fd, int32_t time_us)
{
    if (probe->connected)
        event_free(probe->connected);
    if (fd >= 0)
        close(fd);
    record(probe->prober, probe->target, time_us);
    *probe = (struct probe){0};
}

static void on_connected(evutil_socket_t fd, short events, void *context)
{
    struct probe *probe = context;
    int cause = -1;
    bool is_up = events & EV_WRITE &&
                 getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause}) == 0 &&
                 cause == 0;
    int64_t elapsed_us = MIN(clock_now_us() - probe->started_us, CONNECT_FAILED);
    end_probe(probe, fd, is_up ? (int32_t)elapsed_us : CONNECT_FAILED);
}

static void start_probe(struct prober *prober, struct probe *probe, struct target *target)
{
    struct address address;
    address_from_bytes(address_bytes(&target->address), prober->port, &address);
    *probe = (struct probe){prober, target, NULL, clock_now_us()};
    struct timeval timeout = timeval_of_ms(CONNECT_TIMEOUT_MS);
    int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 ||
        (connect(fd, &address.any, address_size(&address)) != 0 && errno != EINPROGRESS) ||
        !(probe->connected = event_new(prober->base, fd, EV_WRITE, on_connected, probe)) ||
        event_add(probe->connected, &timeout) != 0)
        end_probe(probe, fd, CONNECT_FAILED);
}

static void on_tick(void *context)
{
    struct prober *prober = context;
    struct probe *probe = prober->probes;
    while (probe < prober->probes + PROBES_MAX && probe->target)
        probe++;
    if (probe == prober->probes + PROBES_MAX) {
        timer_start(&prober->tick, TICK_MS);
        return;
    }
    pthread_mutex_lock(&prober->lock);
    struct list *node = list_shift(&prober->queue);
    prober->queued -= node != NULL;
    pthread_mutex_unlock(&prober->lock);
    if (!node)
        return;
    timer_start(&prober->tick, TICK_MS);
    start_probe(prober, probe, target_of(node));
}

static void on_wake(void *context, struct list *items)
{
    (void)items;
    struct prober *prober = context;
    if (!timer_is_running(&prober->tick))
        on_tick(prober);
}

static struct target *find_or_add(struct prober *prober, const struct address *address)
{
    struct bytes bytes = address_bytes(address);
    uint64_t hash = hash_bytes(&prober->table.secret, 0, bytes.data, bytes.size);
    for (struct table_node *node = NULL; (node = table_next(&prober->table, hash, node));) {
        struct target *target = CONTAINER_OF(node, struct target, in_table);
        if (address_equal(&target->address, address))
            return target;
    }
    struct target *target;
    if (prober->queued == QUEUE_MAX)
        return NULL;
    if (prober->count == TARGETS_MAX) {
        target = target_of(list_shift(&prober->known));
        table_remove(&prober->table, &target->in_table);
    } else if ((target = malloc(sizeof *target))) {
        prober->count++;
    } else {
        return NULL;
    }
    *target = (struct target){.address = *address, .time_us = CONNECT_UNKNOWN};
    list_init(&target->node);
    table_insert(&prober->table, &target->in_table, hash);
    return target;
}

int32_t prober_time_us(struct prober *prober, const struct address *address, int64_t now_ms)
{
    pthread_mutex_lock(&prober->lock);
    struct target *target = find_or_add(prober, address);
    int32_t time_us = target ? target->time_us : CONNECT_UNKNOWN;
    bool is_due = false;
    if (target && !target->is_pending) {
        is_due = now_ms >= target->valid_until_ms && prober->queued < QUEUE_MAX;
        target->is_pending = is_due;
        prober->queued += is_due;
        list_remove(&target->node);
        list_append(is_due ? &prober->queue : &prober->known, &target->node);
    }
    pthread_mutex_unlock(&prober->lock);
    if (is_due)
        mailbox_post(prober->wake, NULL, NULL);
    return time_us;
}

struct prober *prober_new(struct event_base *base, uint16_t port)
{
    struct prober *prober = malloc(sizeof *prober);
    if (!prober)
        return NULL;
    *prober = (struct prober){.base = base, .port = port, .lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&prober->known);
    list_init(&prober->queue);
    timer_init(&prober->tick, base, on_tick, prober);
    if (table_init(&prober->table, TARGETS_MAX) &&
        (prober->wake = mailbox_new(base, on_wake, prober)))
        return prober;
    prober_free(prober);
    return NULL;
}

void prober_free(struct prober *prober)
{
    if (!prober)
        return;
    for (struct probe *probe = prober->probes; probe < prober->probes + PROBES_MAX; probe++) {
        if (probe->target)
            end_probe(probe, event_get_fd(probe->connected), CONNECT_FAILED);
    }
    list_splice(&prober->known, &prober->queue);
    LIST_EACH (node, &prober->known)
        free(target_of(node));
    timer_stop(&prober->tick);
    mailbox_free(prober->wake);
    table_release(&prober->table);
    free(prober);
}
