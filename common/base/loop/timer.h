/* Calls back once on an event loop, after a delay. A timer is embedded in its owner, so it needs no
 * allocation. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdbool.h>
#include <stdint.h>

struct timer {
    struct event event;
    void (*callback)(void *context);
    void *context;
};

void timer_init(struct timer *timer, struct event_base *base, void (*callback)(void *context),
                void *context);

/* Starts the timer, or moves its deadline if it is running. It goes by the kernel's tick, so it may
 * be a few milliseconds off. */
void timer_start(struct timer *timer, int64_t delay_ms);

/* Fires in this turn of the loop, after the callbacks that are already due. */
void timer_fire_soon(struct timer *timer);

bool timer_is_running(const struct timer *timer);

/* The callback is not called after this, even if it was due. Also safe on a timer that is all
 * zeros. Must be called before the owner is freed. */
void timer_stop(struct timer *timer);

struct timeval timeval_of_ms(int64_t ms);

/* A timer accurate to microseconds, at the price of a descriptor. Making a whole event loop precise
 * would cost a system call in each of its turns. */
struct fine_timer;

/* `base` must outlive it. NULL if memory or descriptors are short. */
struct fine_timer *fine_timer_new(struct event_base *base, void (*callback)(void *context),
                                  void *context);
void fine_timer_start(struct fine_timer *timer, int64_t delay_us);
/* The callback is not called after this. */
void fine_timer_free(struct fine_timer *timer);
