/* Collects the policies that have no references left in a mailbox, and starts a task to free
 * them. */
#include "local/daemon/disposal.h"

#include "common/base/loop/task.h"

#include <stdlib.h>

struct disposal {
    struct mailbox *mailbox;
    struct task *task;
    struct list waiting; /* For the task's next run. */
    struct list freeing; /* Only the task may touch it while it runs. */
};

static void free_policies(struct list *policies)
{
    for (struct list *node; (node = list_shift(policies));)
        policy_free(CONTAINER_OF(node, struct policy, node));
}

static void work(void *context)
{
    free_policies(&((struct disposal *)context)->freeing);
}

static void start_next(void *context)
{
    struct disposal *disposal = context;
    if (!disposal->task || task_is_running(disposal->task) || list_is_empty(&disposal->waiting))
        return;
    list_splice(&disposal->freeing, &disposal->waiting);
    if (!task_start(disposal->task))
        work(disposal);
}

static void on_released(void *context, struct list *policies)
{
    struct disposal *disposal = context;
    list_splice(&disposal->waiting, policies);
    start_next(disposal);
}

struct disposal *disposal_new(struct event_base *base)
{
    struct disposal *disposal = calloc(1, sizeof *disposal);
    if (!disposal)
        return NULL;
    list_init(&disposal->waiting);
    list_init(&disposal->freeing);
    if ((disposal->mailbox = mailbox_new(base, on_released, disposal)) &&
        (disposal->task = task_new(base, work, start_next, disposal)))
        return disposal;
    disposal_free(disposal);
    return NULL;
}

void disposal_retire(struct disposal *disposal, struct policy *policy)
{
    policy->disposal = disposal->mailbox;
    policy_release(policy);
}

void disposal_free(struct disposal *disposal)
{
    if (!disposal)
        return;
    task_free(disposal->task);
    disposal->task = NULL;
    if (disposal->mailbox)
        mailbox_drain(disposal->mailbox);
    free_policies(&disposal->waiting);
    mailbox_free(disposal->mailbox);
    free(disposal);
}
