/* Posts waiters to the resolver's mailbox, and receives them back in a mailbox of its own. */
#include "common/upstream/resolver/desk.h"

#include "common/base/contract.h"

#include <stdlib.h>

struct desk {
    struct event_base *base;
    struct mailbox *resolver;
    struct mailbox *returns;
    size_t waiter_count;
    size_t max_waiters;
};

static void on_returns(void *context, struct list *waiters)
{
    struct desk *desk = context;
    for (struct list *node; (node = list_shift(waiters));) {
        desk->waiter_count--;
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, node);
        promise_keep(&waiter->promise);
        result_deliver(waiter);
    }
}

struct desk *desk_new(struct event_base *base, struct mailbox *resolver, size_t max_waiters)
{
    struct desk *desk = malloc(sizeof *desk);
    if (!desk)
        return NULL;
    *desk = (struct desk){base, resolver, mailbox_new(base, on_returns, desk), 0, max_waiters};
    if (desk->returns)
        return desk;
    free(desk);
    return NULL;
}

bool desk_ask(struct desk *desk, struct waiter *waiter)
{
    CONTRACT(loop_is_ours(desk->base));
    if (desk->waiter_count >= desk->max_waiters)
        return false;
    desk->waiter_count++;
    waiter->desk = desk;
    promise_begin(&waiter->promise);
    promise_made_if(&waiter->promise, true);
    mailbox_post(desk->resolver, desk->base, &waiter->node);
    return true;
}

void desk_return(struct waiter *waiter, struct result *result, const struct event_base *from)
{
    CONTRACT(promise_is_open(&waiter->promise));
    waiter->result = result_hold(result);
    mailbox_post(waiter->desk->returns, from, &waiter->node);
}

void desk_close(struct desk *desk)
{
    desk->max_waiters = 0;
    mailbox_drain(desk->returns);
}

void desk_free(struct desk *desk)
{
    CONTRACT(!desk || desk->waiter_count == 0);
    if (desk)
        mailbox_free(desk->returns);
    free(desk);
}
