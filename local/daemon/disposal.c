/* A task that waits to be the last holder. */
#include "local/daemon/disposal.h"

#include "common/base/loop/task.h"
#include "common/base/stopping.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    /* The workers let go in their next turn, and a snapshot when it has been written. */
    PAUSE_US = 5000,
    PAUSES_MAX = 200,
};

struct disposal {
    struct task *task;
    struct rules *rules; /* Only the task may touch it while it runs. */
};

static void release_last(void *context)
{
    struct rules *rules = ((struct disposal *)context)->rules;
    struct error ignored;
    for (int i = 0; i < PAUSES_MAX && rules->references > 1 && stopping_allows_work(&ignored); i++)
        usleep(PAUSE_US);
    rules_release(rules);
}

struct disposal *disposal_new(struct event_base *base)
{
    struct disposal *disposal = malloc(sizeof *disposal);
    if (disposal && (disposal->task = task_new(base, release_last, NULL, disposal)))
        return disposal;
    free(disposal);
    return NULL;
}

void disposal_add(struct disposal *disposal, struct rules *rules)
{
    if (!task_is_running(disposal->task)) {
        disposal->rules = rules;
        if (task_start(disposal->task))
            return;
    }
    rules_release(rules);
}

void disposal_free(struct disposal *disposal)
{
    task_free(disposal->task);
    free(disposal);
}
