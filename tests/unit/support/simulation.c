/* Defines the C library's clock functions, so that libevent gets these too. Outside a simulation
 * they ask the kernel. */
#include "tests/unit/support/simulation.h"

#include "common/base/loop/workers.h"

#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum {
    STEP_US = 1000, /* How late a timer can be. */
    DESCRIPTORS_MAX = 256,
};

static struct event_base *loop;         /* NULL outside a simulation. */
static _Atomic int64_t now_us;          /* A task's thread may read the clock. */
static int64_t due_us[DESCRIPTORS_MAX]; /* For each timerfd; 0 unless it is running. */

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (!loop || clock == CLOCK_REALTIME)
        return (int)syscall(SYS_clock_gettime, clock, time);
    *time = (struct timespec){(time_t)(now_us / 1000000), (long)(now_us % 1000000 * 1000)};
    return 0;
}

/* An eventfd reads as a timerfd does, and the simulation can make it readable. */
int timerfd_create(int clock, int flags)
{
    return loop ? eventfd(0, EFD_NONBLOCK) : (int)syscall(SYS_timerfd_create, clock, flags);
}

int timerfd_settime(int fd, int flags, const struct itimerspec *setting, struct itimerspec *old)
{
    if (!loop)
        return (int)syscall(SYS_timerfd_settime, fd, flags, setting, old);
    assert_in_range(fd, 0, DESCRIPTORS_MAX - 1);
    eventfd_read(fd, &(eventfd_t){0});
    due_us[fd] =
        now_us + (int64_t)setting->it_value.tv_sec * 1000000 + setting->it_value.tv_nsec / 1000;
    return 0;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

struct event_base *simulation_start(void)
{
    loop = NULL;
    struct event_base *base = event_base_new();
    assert_non_null(base);
    /* libevent has read the real clock once, and time must not run backwards. */
    now_us = (clock_now_ms() + HOUR_MS) * 1000;
    memset(due_us, 0, sizeof due_us);
    return loop = base;
}

void simulation_end(void)
{
    loop_free(loop);
    loop = NULL;
}

/* Fires the timerfds that are due, and returns when the next one is. */
static int64_t fire_timerfds(void)
{
    int64_t next_us = NEVER;
    for (int fd = 0; fd < DESCRIPTORS_MAX; fd++) {
        if (due_us[fd] > now_us) {
            next_us = MIN(next_us, due_us[fd]);
        } else if (due_us[fd] != 0) {
            due_us[fd] = 0;
            eventfd_write(fd, 1);
        }
    }
    return next_us;
}

void pass_us(int64_t duration_us)
{
    int64_t end_us = now_us + duration_us;
    for (;;) {
        fire_timerfds();
        assert_true(event_base_loop(loop, EVLOOP_NONBLOCK) >= 0);
        if (now_us == end_us)
            return;
        int64_t next_us = fire_timerfds();
        now_us = MIN(MIN(now_us + STEP_US, end_us), next_us);
    }
}

void pass_minutes(int64_t minutes)
{
    for (; minutes > 0; minutes--) {
        now_us += (int64_t)MINUTE_MS * 1000;
        pass_us(0);
    }
}
