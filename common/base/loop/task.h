/* Runs slow work, such as a disk's, on a thread of its own, and reports back on an event loop. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

struct task;

/* `work` runs on the thread, and then `done`, which may be NULL, on `base`, which must outlive the
 * task. NULL if memory or descriptors are short. */
struct task *task_new(struct event_base *base, void (*work)(void *context),
                      void (*done)(void *context), void *context);

/* False if it is running already, or no thread can be had. */
bool task_start(struct task *task);

/* For the time before its loop runs: waits this long at most for the work to end, and if it does,
 * calls `done` from here. */
void task_await(struct task *task, int64_t wait_ms);

/* True until `done` is called. */
bool task_is_running(const struct task *task);

/* Waits for work that is under way, without calling `done`. */
void task_free(struct task *task);
