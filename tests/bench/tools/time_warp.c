/* A library for LD_PRELOAD that lets the benchmark skip the time in which a program is idle.
 *
 * All of the program's clocks run ahead by an offset, which lies in the file that TIME_WARP names.
 * A thread that waits in epoll_wait() or poll() notes there when its wait will end. So the
 * benchmark (week/clock.py) can move the clocks to the next such deadline, and then wake the thread
 * with WAKE_SIGNAL. libfaketime could move the clocks, but no timer would run on time. */
#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#define WAKE_SIGNAL SIGURG
#define SECOND_NS INT64_C(1000000000)
#define MILLISECOND_NS INT64_C(1000000)

enum {
    SLEEPERS_MAX = 64,
    /* After a skip, smartdns spins until its next tick. A thread that has looked for events in vain
     * this often in a row pauses instead. */
    SPINS_MAX = 16,
    SPIN_PAUSE_MS = 50,
};

struct sleeper {
    _Atomic int64_t process;
    _Atomic int64_t thread;
    _Atomic int64_t until_ns;
};

/* Times are those of CLOCK_MONOTONIC, with the offset. */
struct warp {
    _Atomic int64_t offset_ns;
    _Atomic int64_t stopped_at_ns; /* The clocks go no further than this. */
    _Atomic int64_t busy_until_ns; /* A timerfd runs on the kernel's clock, so it is waited for. */
    _Atomic int64_t sleeper_count;
    struct sleeper sleepers[SLEEPERS_MAX];
};

static struct warp *warp;
static int (*real_clock_gettime)(clockid_t, struct timespec *);
static int (*real_timerfd_settime)(int, int, const struct itimerspec *, struct itimerspec *);
static _Thread_local struct sleeper *own_sleeper;
static _Thread_local volatile sig_atomic_t was_woken;

static void on_wake(int number)
{
    (void)number;
    was_woken = 1;
}

/* Another library's constructor may read the clock before this one has run. */
__attribute__((constructor)) static void attach(void)
{
    if (warp)
        return;
    const char *path = getenv("TIME_WARP");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    warp = mmap(NULL, sizeof *warp, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    *(void **)&real_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
    *(void **)&real_timerfd_settime = dlsym(RTLD_NEXT, "timerfd_settime");
    struct sigaction action = {.sa_handler = on_wake, .sa_flags = SA_RESTART};
    if (warp == MAP_FAILED || !real_clock_gettime || !real_timerfd_settime ||
        sigaction(WAKE_SIGNAL, &action, NULL) != 0)
        abort();
    close(fd);
}

static int64_t ns_of(struct timespec time)
{
    return time.tv_sec * SECOND_NS + time.tv_nsec;
}

static struct timespec timespec_of(int64_t ns)
{
    return (struct timespec){ns / SECOND_NS, ns % SECOND_NS};
}

static int64_t real_ns(clockid_t clock)
{
    struct timespec now;
    if (real_clock_gettime(clock, &now) != 0)
        abort();
    return ns_of(now);
}

static int64_t warped_ns(clockid_t clock)
{
    attach();
    int64_t real_now_ns = real_ns(CLOCK_MONOTONIC);
    int64_t stopped_at_ns = warp->stopped_at_ns;
    int64_t now_ns = real_now_ns + warp->offset_ns;
    if (now_ns > stopped_at_ns)
        now_ns = stopped_at_ns;
    bool is_calendar = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE;
    return is_calendar ? now_ns - real_now_ns + real_ns(CLOCK_REALTIME) : now_ns;
}

/* Returns the signal mask for the wait. The signal is blocked at all other times, so it cannot get
 * lost between this call and the wait. */
static sigset_t note_wait(int timeout_ms)
{
    int64_t now_ns = warped_ns(CLOCK_MONOTONIC);
    if (!own_sleeper) {
        int64_t index = warp->sleeper_count++;
        if (index >= SLEEPERS_MAX)
            abort();
        own_sleeper = &warp->sleepers[index];
        own_sleeper->process = getpid();
        own_sleeper->thread = gettid();
    }
    sigset_t wake;
    sigset_t mask;
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_BLOCK, &wake, &mask);
    sigdelset(&mask, WAKE_SIGNAL);
    own_sleeper->until_ns = timeout_ms < 0 ? INT64_MAX : now_ns + timeout_ms * MILLISECOND_NS;
    return mask;
}

/* To the program, a wake-up looks as if its wait had timed out. */
static int end_wait(int result)
{
    bool is_timeout = result < 0 && was_woken;
    was_woken = 0;
    own_sleeper->until_ns = INT64_MAX;
    return is_timeout ? 0 : result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    attach();
    if (clock < 0 || clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID)
        return real_clock_gettime(clock, now);
    *now = timespec_of(warped_ns(clock));
    return 0;
}

int gettimeofday(struct timeval *restrict now, void *restrict zone)
{
    (void)zone;
    struct timespec exact = timespec_of(warped_ns(CLOCK_REALTIME));
    *now = (struct timeval){exact.tv_sec, exact.tv_nsec / 1000};
    return 0;
}

time_t time(time_t *now)
{
    time_t now_s = warped_ns(CLOCK_REALTIME) / SECOND_NS;
    if (now)
        *now = now_s;
    return now_s;
}

int epoll_wait(int fd, struct epoll_event *events, int capacity, int timeout_ms)
{
    static _Thread_local unsigned spins;
    int wait_ms = timeout_ms == 0 && spins >= SPINS_MAX ? SPIN_PAUSE_MS : timeout_ms;
    sigset_t mask = note_wait(wait_ms);
    int count = epoll_pwait(fd, events, capacity, wait_ms, &mask);
    spins = timeout_ms == 0 && count <= 0 ? spins + 1 : 0;
    return end_wait(count);
}

int poll(struct pollfd *fds, nfds_t count, int timeout_ms)
{
    struct timespec timeout = timespec_of(timeout_ms * MILLISECOND_NS);
    if (timeout_ms == 0)
        return ppoll(fds, count, &timeout, NULL);
    sigset_t mask = note_wait(timeout_ms);
    return end_wait(ppoll(fds, count, timeout_ms < 0 ? NULL : &timeout, &mask));
}

int timerfd_settime(int fd, int flags, const struct itimerspec *value, struct itimerspec *old)
{
    int64_t until_ns = warped_ns(CLOCK_MONOTONIC) + ns_of(value->it_value);
    if (until_ns > warp->busy_until_ns)
        warp->busy_until_ns = until_ns;
    return real_timerfd_settime(fd, flags, value, old);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
