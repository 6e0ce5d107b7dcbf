/* Runs the program's "workers": threads that each have an event loop. The first is the main thread,
 * and its loop is the "main loop".
 *
 * The main thread makes whatever lives on a loop before workers_run(), and frees it afterwards. */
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

/* Starts a thread that takes no signals, and has the same stack size with every libc. Returns 0, or
 * an errno. */
int thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

/* Marks the calling thread as doing background work, so that thread_give_way() takes effect on it.
 *
 * Such a thread is not simply given a lower priority. Beside a busy program it would then starve,
 * and so would every query that needs its work or its locks. */
void thread_yield_to_queries(void);

/* Call this at each small step of long work, with no lock held. On a thread that has called
 * thread_yield_to_queries(), it now and then yields the core, so that queries are not held up. */
void thread_give_way(void);
