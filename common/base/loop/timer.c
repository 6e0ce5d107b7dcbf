/* Implements timers with libevent, and fine timers with timerfd. */
#include "common/base/loop/timer.h"

#include "common/base/contract.h"
#include "common/base/log.h"
#include "common/base/macros.h"

#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

struct fine_timer {
    int fd;
    struct event *expiry;
    void (*callback)(void *context);
    void *context;
};

static void on_timeout(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct timer *timer = context;
    timer->callback(timer->context);
}

void timer_init(struct timer *timer, struct event_base *base, void (*callback)(void *context),
                void *context)
{
    timer->callback = callback;
    timer->context = context;
    if (evtimer_assign(&timer->event, base, on_timeout, timer) != 0)
        abort(); /* It fails only for signal events. */
}

struct timeval timeval_of_ms(int64_t ms)
{
    return (struct timeval){(time_t)(ms / 1000), (suseconds_t)(ms % 1000 * 1000)};
}

void timer_start(struct timer *timer, int64_t delay_ms)
{
    CONTRACT(loop_is_ours(timer->event.ev_base));
    struct timeval delay = timeval_of_ms(MAX(delay_ms, 0));
    if (evtimer_add(&timer->event, &delay) != 0)
        log_error("timer_lost", "reason", "out of memory");
}

void timer_fire_soon(struct timer *timer)
{
    CONTRACT(loop_is_ours(timer->event.ev_base));
    event_active(&timer->event, EV_TIMEOUT, 0);
}

bool timer_is_running(const struct timer *timer)
{
    return evtimer_pending(&timer->event, NULL);
}

void timer_stop(struct timer *timer)
{
    CONTRACT(loop_is_ours(timer->event.ev_base));
    if (timer->callback)
        evtimer_del(&timer->event);
}

static void on_fine_expiry(evutil_socket_t fd, short events, void *context)
{
    struct fine_timer *timer = context;
    uint64_t count;
    /* There is nothing to read if it was started again since it expired. */
    if (events & EV_TIMEOUT || read(fd, &count, sizeof count) == sizeof count)
        timer->callback(timer->context);
}

struct fine_timer *fine_timer_new(struct event_base *base, void (*callback)(void *context),
                                  void *context)
{
    struct fine_timer *timer = malloc(sizeof *timer);
    if (!timer)
        return NULL;
    *timer = (struct fine_timer){.callback = callback, .context = context};
    timer->fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (timer->fd >= 0)
        timer->expiry = event_new(base, timer->fd, EV_READ | EV_PERSIST, on_fine_expiry, timer);
    if (timer->expiry && event_add(timer->expiry, NULL) == 0)
        return timer;
    fine_timer_free(timer);
    return NULL;
}

void fine_timer_start(struct fine_timer *timer, int64_t delay_us)
{
    CONTRACT(loop_is_ours(event_get_base(timer->expiry)));
    struct itimerspec once = {
        .it_value = {(time_t)(delay_us / 1000000), (long)(delay_us % 1000000 * 1000)}};
    if (delay_us <= 0 || timerfd_settime(timer->fd, 0, &once, NULL) != 0)
        event_active(timer->expiry, EV_TIMEOUT, 0);
}

void fine_timer_free(struct fine_timer *timer)
{
    if (!timer)
        return;
    if (timer->expiry)
        event_free(timer->expiry);
    if (timer->fd >= 0)
        close(timer->fd);
    free(timer);
}
