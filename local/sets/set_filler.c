/* Queues the orders, and runs the thread that carries them out. */
#include "local/sets/set_filler.h"

#include "common/base/log.h"
#include "common/base/loop/workers.h"

#include <stdlib.h>

enum {
    ORDERS_MAX = 1024,
    COMPLAINTS_MAX = 32
};

/* A set whose failure has been logged. It is not logged again until the set has worked once. */
struct complaint {
    bool is_open;
    struct set_name set;
};

struct set_filler {
    pthread_mutex_t lock;
    pthread_cond_t has_work;
    struct list orders;
    size_t order_count;
    bool is_running;
    bool is_stopping;
    pthread_t thread;
    struct complaint complaints[COMPLAINTS_MAX]; /* Only the thread uses these. */
};

struct set_order *set_order_new(size_t address_count, size_t set_count, size_t extra)
{
    extra = (extra + sizeof(void *) - 1) / sizeof(void *) * sizeof(void *);
    struct set_order *order =
        malloc(sizeof *order + extra + address_count * sizeof(struct address) +
               set_count * sizeof(struct set_name));
    if (!order)
        return NULL;
    *order = (struct set_order){.address_count = address_count, .set_count = set_count};
    order->extra = order + 1;
    order->addresses = (void *)((char *)order->extra + extra);
    order->sets = (void *)(order->addresses + address_count);
    return order;
}

static void report(struct set_filler *filler, const struct set_name *set, const char *problem)
{
    struct complaint *unused = &filler->complaints[COMPLAINTS_MAX - 1];
    for (size_t i = 0; i < COMPLAINTS_MAX; i++) {
        struct complaint *complaint = &filler->complaints[i];
        if (complaint->is_open && memcmp(&complaint->set, set, sizeof *set) == 0) {
            complaint->is_open = problem != NULL;
            return;
        }
        if (!complaint->is_open)
            unused = complaint;
    }
    if (!problem)
        return;
    *unused = (struct complaint){true, *set};
    log_error("nftset_failed", "table", set->table, "set", set->set, "reason", problem);
}

static struct set_order *next_order(struct set_filler *filler)
{
    pthread_mutex_lock(&filler->lock);
    while (list_is_empty(&filler->orders) && !filler->is_stopping)
        pthread_cond_wait(&filler->has_work, &filler->lock);
    struct list *node = list_shift(&filler->orders);
    filler->order_count -= node != NULL;
    pthread_mutex_unlock(&filler->lock);
    return node ? CONTAINER_OF(node, struct set_order, node) : NULL;
}

static void *run(void *context)
{
    struct set_filler *filler = context;
    struct netfilter netfilter = {0};
    for (struct set_order *order; (order = next_order(filler));) {
        for (size_t i = 0; i < order->set_count; i++) {
            struct error error;
            bool is_filled = netfilter_fill(&netfilter, &order->sets[i], order->addresses,
                                            order->address_count, order->ttl_s, &error);
            report(filler, &order->sets[i], is_filled ? NULL : error.text);
        }
        mailbox_post(order->done, NULL, &order->node);
    }
    netfilter_close(&netfilter);
    return NULL;
}

struct set_filler *set_filler_new(void)
{
    struct set_filler *filler = calloc(1, sizeof *filler);
    if (!filler)
        return NULL;
    filler->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    filler->has_work = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    list_init(&filler->orders);
    return filler;
}

/* The thread starts with the first order, so a daemon without sets never has it. */
bool set_filler_submit(struct set_filler *filler, struct set_order *order)
{
    pthread_mutex_lock(&filler->lock);
    if (!filler->is_running && !filler->is_stopping)
        filler->is_running = thread_start(&filler->thread, run, filler) == 0;
    bool is_stopping = filler->is_stopping;
    bool is_taken = filler->is_running && filler->order_count < ORDERS_MAX;
    if (is_taken) {
        list_append(&filler->orders, &order->node);
        filler->order_count++;
        pthread_cond_signal(&filler->has_work);
    }
    pthread_mutex_unlock(&filler->lock);
    if (!is_taken && !is_stopping)
        log_warn("nftset_skipped", "reason", "the kernel does not keep up");
    return is_taken;
}

void set_filler_stop(struct set_filler *filler)
{
    pthread_mutex_lock(&filler->lock);
    bool was_running = filler->is_running;
    filler->is_running = false;
    filler->is_stopping = true;
    pthread_cond_signal(&filler->has_work);
    pthread_mutex_unlock(&filler->lock);
    if (was_running)
        pthread_join(filler->thread, NULL);
}

void set_filler_free(struct set_filler *filler)
{
    free(filler);
}
