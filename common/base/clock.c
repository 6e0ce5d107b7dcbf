/* Reads the system's clocks. */
#include "common/base/clock.h"

#include <stdlib.h>
#include <sys/timex.h>
#include <time.h>
#include <unistd.h>

/* For a machine whose NTP client does not tell the kernel. OpenWrt's package makes this file. */
#define CLOCK_MARK_PATH "/var/run/dnsferry-clock-is-set"

static struct timespec read_clock(clockid_t clock)
{
    struct timespec now;
    if (clock_gettime(clock, &now) != 0)
        abort(); /* Only a kernel older than 2.6.39 lacks these clocks. */
    return now;
}

int64_t clock_now_ms(void)
{
    struct timespec now = read_clock(CLOCK_BOOTTIME);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int64_t clock_now_us(void)
{
    struct timespec now = read_clock(CLOCK_BOOTTIME);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t clock_calendar_s(void)
{
    int64_t now_s = read_clock(CLOCK_REALTIME).tv_sec;
    return now_s >= BUILD_TIME_S ? now_s : 0;
}

int64_t clock_calendar_ms(void)
{
    struct timespec now = read_clock(CLOCK_REALTIME);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int64_t clock_build_s(void)
{
    return BUILD_TIME_S;
}

/* With no modes set, adjtimex() only reads, and needs no privilege. */
bool clock_is_known_right(void)
{
    int state = adjtimex(&(struct timex){.modes = 0});
    bool is_kept = (state >= 0 && state != TIME_ERROR) || access(CLOCK_MARK_PATH, F_OK) == 0;
    return is_kept && clock_calendar_s() != 0;
}
