/* Gives the fuzzers the same random keys, clocks and file dates in every run. libFuzzer learns from
 * each branch and comparison, so one value that differs sends the rest of a run another way.
 * The linker sends the calls here, except those of shared libraries. */
#include "common/base/clock.h"

#include <jansson.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>

enum {
    CALENDAR_S = 1900000000, /* Later than the date that tests/fuzz/run gives the build. */
    SECOND_US = 1000000,
};

__typeof__(getrandom) fixed_random __asm__("__wrap_getrandom");
__typeof__(clock_calendar_s) fixed_calendar_s __asm__("__wrap_clock_calendar_s");
__typeof__(clock_gettime) real_time __asm__("__real_clock_gettime");
__typeof__(clock_gettime) counted_time __asm__("__wrap_clock_gettime");
__typeof__(stat) real_stat __asm__("__real_stat64");
__typeof__(stat) undated_stat __asm__("__wrap_stat64");
__typeof__(fstat) real_fstat __asm__("__real_fstat64");
__typeof__(fstat) undated_fstat __asm__("__wrap_fstat64");

ssize_t fixed_random(void *buffer, size_t size, unsigned flags)
{
    (void)flags;
    memset(buffer, 0x5a, size);
    return (ssize_t)size;
}

int64_t fixed_calendar_s(void)
{
    return CALENDAR_S;
}

/* Each reading is a microsecond later than the last. The other clocks stay real, because libFuzzer
 * needs them to end a run and to notice an input that hangs. */
int counted_time(clockid_t clock, struct timespec *now)
{
    static _Atomic int64_t readings;
    if (clock != CLOCK_BOOTTIME && clock != CLOCK_REALTIME_COARSE)
        return real_time(clock, now);
    int64_t passed_us = readings++;
    *now = (struct timespec){CALENDAR_S + passed_us / SECOND_US, passed_us % SECOND_US * 1000};
    return 0;
}

static int undate(int result, struct stat *facts)
{
    facts->st_ino = 1;
    facts->st_mtim = facts->st_ctim = (struct timespec){CALENDAR_S - 1, 0};
    return result;
}

int undated_stat(const char *path, struct stat *facts)
{
    return undate(real_stat(path, facts), facts);
}

int undated_fstat(int fd, struct stat *facts)
{
    return undate(real_fstat(fd, facts), facts);
}

__attribute__((constructor)) static void seed_jansson(void)
{
    json_object_seed(1);
}
