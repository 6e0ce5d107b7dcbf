/* Starts and stops threads and their event loops. */
#include "common/base/loop/workers.h"

#include "common/base/clock.h"
#include "common/base/contract.h"
#include "common/base/log.h"
#include "common/base/loop/mailbox.h"

#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* musl's default of 128K is too small for a whole DNS message beside a TLS handshake. */
enum {
    STACK_BYTES = 1024 * 1024
};

enum {
    TURN_US = 50,
    STEPS_PER_CLOCK_READING = 32,
};

static _Thread_local int64_t turn_ends_at_us; /* 0 unless this thread yields to queries. */
static _Thread_local unsigned steps;

static const int handled_signals[] = {SIGTERM, SIGINT, SIGHUP};

struct worker {
    struct event_base *base;
    struct mailbox *stop;
    pthread_t thread;
};

struct workers {
    signal_callback *on_signal;
    void *context;
    struct event *signals[COUNT_OF(handled_signals)];
    size_t count;
    struct worker items[];
};

static void on_stop(void *context, struct list *items)
{
    (void)items;
    event_base_loopbreak(context);
}

static void on_signal_event(evutil_socket_t number, short events, void *context)
{
    (void)events;
    struct workers *workers = context;
    workers->on_signal(workers->context, number);
}

static void on_library_message(int severity, const char *message)
{
    LOG_AT(severity >= EVENT_LOG_WARN ? LOG_LEVEL_WARN : LOG_LEVEL_DEBUG, "libevent", "message",
           message);
}

static void exit_at_once(int number)
{
    (void)number;
    _exit(EXIT_SUCCESS);
}

static bool set_up(struct workers *workers)
{
    for (size_t i = 0; i < workers->count; i++) {
        struct worker *worker = &workers->items[i];
        worker->base = event_base_new();
        worker->stop = worker->base ? mailbox_new(worker->base, on_stop, worker->base) : NULL;
        if (!worker->stop)
            return false;
    }
    for (size_t i = 0; i < COUNT_OF(handled_signals); i++) {
        workers->signals[i] =
            evsignal_new(workers->items[0].base, handled_signals[i], on_signal_event, workers);
        if (!workers->signals[i] ||
            (handled_signals[i] == SIGHUP ? evsignal_add(workers->signals[i], NULL) != 0
                                          : signal(handled_signals[i], exit_at_once) == SIG_ERR))
            return false;
    }
    /* A closed socket and a file size limit are errors to handle, not reasons to die. */
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR && signal(SIGXFSZ, SIG_IGN) != SIG_ERR;
}

struct workers *workers_new(size_t count, signal_callback *on_signal, void *context)
{
    struct workers *workers = calloc(1, sizeof *workers + count * sizeof workers->items[0]);
    if (!workers)
        return NULL;
    workers->on_signal = on_signal;
    workers->context = context;
    workers->count = count;
    event_set_log_callback(on_library_message);
    if (set_up(workers))
        return workers;
    workers_free(workers);
    return NULL;
}

bool workers_catch_stop_signals(struct workers *workers)
{
    for (size_t i = 0; i < COUNT_OF(handled_signals); i++) {
        if (evsignal_add(workers->signals[i], NULL) != 0)
            return false;
    }
    return true;
}

struct event_base *workers_base(const struct workers *workers, size_t index)
{
    return workers->items[index].base;
}

int thread_start(pthread_t *thread, void *(*run)(void *context), void *context)
{
    pthread_attr_t attributes;
    int status = pthread_attr_init(&attributes);
    if (status != 0)
        return status;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    status = pthread_attr_setstacksize(&attributes, STACK_BYTES);
    if (status == 0)
        status = pthread_create(thread, &attributes, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return status;
}

/* If a loop fails, its queries would go unanswered. It is better to abort and be restarted. */
static void *run_loop(void *context)
{
    contract_run_loop(context);
    if (event_base_dispatch(context) < 0) {
        log_error("event_loop_failed");
        abort();
    }
    contract_run_loop(NULL);
    return NULL;
}

bool workers_run(struct workers *workers, struct error *error)
{
    size_t running = 1;
    int status = 0;
    while (running < workers->count && status == 0) {
        struct worker *worker = &workers->items[running];
        status = thread_start(&worker->thread, run_loop, worker->base);
        running += status == 0;
    }
    if (status == 0)
        run_loop(workers->items[0].base);

    for (size_t i = 1; i < running; i++) {
        mailbox_post(workers->items[i].stop, NULL, NULL);
        pthread_join(workers->items[i].thread, NULL);
    }
    return status == 0 || FAIL(error, "cannot start a worker thread: %s", strerror(status));
}

void workers_stop(struct workers *workers)
{
    mailbox_post(workers->items[0].stop, NULL, NULL);
}

/* libevent finishes freeing a bufferevent with a pending callback only in the loop's next turn. */
void loop_free(struct event_base *base)
{
    if (!base)
        return;
    event_base_loop(base, EVLOOP_NONBLOCK);
    event_base_free(base);
}

void workers_free(struct workers *workers)
{
    if (!workers)
        return;
    for (size_t i = 0; i < COUNT_OF(handled_signals); i++) {
        if (workers->signals[i])
            event_free(workers->signals[i]);
    }
    for (size_t i = 0; i < workers->count; i++) {
        mailbox_free(workers->items[i].stop);
        loop_free(workers->items[i].base);
    }
    free(workers);
}

void thread_yield_to_queries(void)
{
    turn_ends_at_us = clock_now_us() + TURN_US;
}

/* Without this, the thread would finish its time slice, which is milliseconds long, while a query
 * waits. If a yield keeps the thread off the core for long, another program is busy there. The
 * thread's next turn is then longer, so that its work still gets done. */
void thread_give_way(void)
{
    if (turn_ends_at_us == 0 || ++steps % STEPS_PER_CLOCK_READING != 0)
        return;
    int64_t left_at_us = clock_now_us();
    if (left_at_us < turn_ends_at_us)
        return;
    sched_yield();
    int64_t now_us = clock_now_us();
    turn_ends_at_us = now_us + MAX(TURN_US, (now_us - left_at_us) / 4);
}
