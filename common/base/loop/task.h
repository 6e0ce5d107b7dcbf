/* Runs slow work, such as reading a file, on a thread of its own, and reports back on an event
 * loop. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

struct task;

/* `work` runs on the task's thread. Then `done`, which may be NULL, runs on `base`. `base` must
 * outlive the task. NULL if memory or descriptors are short. */
struct task *task_new(struct event_base *base, void (*work)(void *context),
                      void (*done)(void *context), void *context);

/* False if it is running already, or no thread can be had. */
bool task_start(struct task *task);

/* Waits at most `wait_ms` for the work to end. If it does end, `done` is called from inside this
 * call. This is for start-up, before the task's loop runs. */
void task_await(struct task *task, int64_t wait_ms);

/* True until `done` is called. */
bool task_is_running(const struct task *task);

/* Waits for work that is under way, without calling `done`. */
void task_free(struct task *task);
