/* The program's threads, each with an event loop. The first is the main thread.
 *
 * Whatever lives on a loop is made before workers_run() and freed after it, by the main thread. */
#pragma once

#include "common/base/error.h"

#include <event2/event.h>
#include <pthread.h>

enum {
    WORKERS_MAX = 64
};

struct workers;

/* Called on the main loop for SIGTERM, SIGINT and SIGHUP. */
typedef void signal_callback(void *context, int number);

/* NULL if the loops or the signal handlers cannot be set up. */
struct workers *workers_new(size_t count, signal_callback *on_signal, void *context);
struct event_base *workers_base(const struct workers *workers, size_t index);

/* Until this is called, SIGTERM and SIGINT end the process at once, with success: starting may take
 * long, and there is nothing to save yet. False if the handlers cannot be set up. */
bool workers_catch_stop_signals(struct workers *workers);

/* Runs every loop, and returns once all have stopped. */
bool workers_run(struct workers *workers, struct error *error);

/* To be called on the main loop. */
void workers_stop(struct workers *workers);

void workers_free(struct workers *workers);

/* Frees an event loop, once all that lived on it has been freed. */
void loop_free(struct event_base *base);

/* Starts a thread that takes no signals and has the same stack on every libc. Returns an errno. */
int thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

/* Makes thread_give_way() take effect on the calling thread. No thread of ours has a lower
 * priority: beside a busy program it would starve, and with it every query that needs its work or
 * its locks. */
void thread_yield_to_queries(void);

/* For each small step of long work. On a thread that yields to queries, it now and then lets them
 * have the core. No lock may be held. */
void thread_give_way(void);
