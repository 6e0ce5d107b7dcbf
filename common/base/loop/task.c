/* Starts a thread for each run of the work, which reports back through a mailbox. */
#include "common/base/loop/task.h"

#include "common/base/clock.h"
#include "common/base/loop/mailbox.h"
#include "common/base/loop/workers.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    AWAIT_PAUSE_US = 2000
};

struct task {
    void (*work)(void *context);
    void (*done)(void *context);
    void *context;
    struct mailbox *finished;
    pthread_t thread;
    bool is_running;
    /* Set when the work ends. A post that finds it false is left over from a run that task_await()
     * has already finished. */
    atomic_bool has_worked;
};

static void *run(void *context)
{
    struct task *task = context;
    thread_yield_to_queries();
    task->work(task->context);
    task->has_worked = true;
    mailbox_post(task->finished, NULL, NULL);
    return NULL;
}

static void join(struct task *task)
{
    if (task->is_running)
        pthread_join(task->thread, NULL);
    task->is_running = false;
}

static void on_finished(void *context, struct list *items)
{
    (void)items;
    struct task *task = context;
    if (!atomic_exchange(&task->has_worked, false))
        return;
    join(task);
    if (task->done)
        task->done(task->context);
}

struct task *task_new(struct event_base *base, void (*work)(void *context),
                      void (*done)(void *context), void *context)
{
    struct task *task = malloc(sizeof *task);
    if (!task)
        return NULL;
    *task = (struct task){.work = work, .done = done, .context = context};
    task->finished = mailbox_new(base, on_finished, task);
    if (task->finished)
        return task;
    free(task);
    return NULL;
}

bool task_start(struct task *task)
{
    if (task->is_running)
        return false;
    task->is_running = thread_start(&task->thread, run, task) == 0;
    return task->is_running;
}

/* This polls, because pthread_timedjoin_np() goes by the calendar clock, which may jump at boot. */
void task_await(struct task *task, int64_t wait_ms)
{
    int64_t until_ms = clock_now_ms() + wait_ms;
    while (task->is_running && !task->has_worked && clock_now_ms() < until_ms)
        usleep(AWAIT_PAUSE_US);
    on_finished(task, NULL);
}

bool task_is_running(const struct task *task)
{
    return task->is_running;
}

void task_free(struct task *task)
{
    if (!task)
        return;
    join(task);
    mailbox_free(task->finished);
    free(task);
}
