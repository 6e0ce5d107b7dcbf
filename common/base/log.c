/* Formats, rate-limits and writes log lines. */
#include "common/base/log.h"

#include "common/base/clock.h"
#include "common/base/macros.h"
#include "common/base/wire.h"

#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

enum {
    LINE_CAPACITY = 2048, /* Below PIPE_BUF, so a write to a pipe that has room cannot block. */
    EVENT_KINDS_MAX = 96,
    BURST_LINES = 20,
    BURST_PERIOD_MS = 10 * SECOND_MS,
};

struct quota {
    const char *event;
    int64_t period_ends_ms;
    unsigned written;
    uint64_t dropped;
};

static const char *const level_names[] = {"debug", "info", "warn", "error"};

static struct {
    pthread_mutex_t lock;
    _Atomic enum log_level lowest;
    const char *program;
    int syslog_fd; /* Or -1 for stderr. */
    struct quota quotas[EVENT_KINDS_MAX];
} state = {.lock = PTHREAD_MUTEX_INITIALIZER, .lowest = LOG_LEVEL_INFO, .syslog_fd = -1};

void log_configure(const char *program, enum log_target target, enum log_level lowest)
{
    pthread_mutex_lock(&state.lock);
    if (state.syslog_fd >= 0)
        close(state.syslog_fd);
    state.syslog_fd = -1;
    if (target == LOG_TO_SYSLOG)
        state.syslog_fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    state.program = program;
    state.lowest = lowest;
    pthread_mutex_unlock(&state.lock);
}

struct number_text number_text(uint64_t number)
{
    struct number_text result;
    snprintf(result.text, sizeof result.text, "%" PRIu64, number);
    return result;
}

/* Events beyond the table's size share its last row. */
static struct quota *quota_of(const char *event)
{
    struct quota *row = state.quotas;
    while (row < &state.quotas[EVENT_KINDS_MAX - 1] && row->event && strcmp(row->event, event) != 0)
        row++;
    row->event = event;

    int64_t now_ms = clock_now_ms();
    if (now_ms >= row->period_ends_ms) {
        row->period_ends_ms = now_ms + BURST_PERIOD_MS;
        row->written = 0;
    }
    return row;
}

static bool needs_escape(uint8_t byte)
{
    return byte < ' ' || byte > '~' || byte == '"' || byte == '\\';
}

static void write_escaped(struct writer *line, uint8_t byte)
{
    if (!needs_escape(byte)) {
        write_u8(line, byte);
        return;
    }
    char escape[sizeof "\\xff"];
    snprintf(escape, sizeof escape, byte == '"' || byte == '\\' ? "\\%c" : "\\x%02x", byte);
    write_bytes(line, escape, strlen(escape));
}

static void write_field(struct writer *line, const char *key, const char *value)
{
    bool quoted = *value == '\0';
    for (const char *at = value; *at; at++)
        quoted |= *at == ' ' || *at == '=' || needs_escape((uint8_t)*at);

    if (line->size > 0)
        write_u8(line, ' ');
    write_bytes(line, key, strlen(key));
    write_bytes(line, "=\"", quoted ? 2 : 1);
    for (const char *at = value; *at; at++)
        write_escaped(line, (uint8_t)*at);
    if (quoted)
        write_u8(line, '"');
}

/* syslog(3) would block while the logger is busy. The timestamp is that of RFC 3164. Without it,
 * OpenWrt's logd may take the program's name for one, and drop it. */
static bool send_to_syslog(enum log_level level, const struct writer *line)
{
    static const int priorities[] = {LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERR};
    static const struct sockaddr_un logger = {AF_UNIX, "/dev/log"};
    char stamp[sizeof "Jan  1 00:00:00"];
    struct tm local;
    if (!localtime_r(&(time_t){time(NULL)}, &local) ||
        strftime(stamp, sizeof stamp, "%b %e %T", &local) == 0)
        return false;
    char packet[LINE_CAPACITY + 80];
    int size =
        snprintf(packet, sizeof packet, "<%d>%s %.32s[%d]: %.*s", LOG_DAEMON | priorities[level],
                 stamp, state.program, (int)getpid(), (int)line->size, (const char *)line->data);
    return size > 0 && sendto(state.syslog_fd, packet, (size_t)size, 0,
                              (const struct sockaddr *)&logger, sizeof logger) > 0;
}

/* If the log's reader is not reading, the line is dropped, so that DNS never waits for it. */
static bool emit(enum log_level level, const char *const *fields, uint64_t dropped)
{
    uint8_t text[LINE_CAPACITY];
    struct writer line = writer_of(text, sizeof text - 1);
    write_field(&line, "level", level_names[level]);
    write_field(&line, "event", fields[0]);
    for (const char *const *field = fields + 1; field[0] && field[1]; field += 2)
        write_field(&line, field[0], field[1]);
    if (dropped > 0)
        write_field(&line, "dropped_lines", number_text(dropped).text);
    if (state.syslog_fd >= 0 && send_to_syslog(level, &line))
        return true;
    text[line.size] = '\n';

    struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};
    return poll(&output, 1, 0) == 1 && write(STDERR_FILENO, text, line.size + 1) > 0;
}

static void write_limited(enum log_level level, const char *const *fields, unsigned limit)
{
    pthread_mutex_lock(&state.lock);
    struct quota *quota = quota_of(fields[0]);
    if (quota->written < limit && emit(level, fields, quota->dropped)) {
        quota->written++;
        quota->dropped = 0;
    } else {
        quota->dropped++;
    }
    pthread_mutex_unlock(&state.lock);
}

void log_write(enum log_level level, const char *const *fields)
{
    if (level >= state.lowest)
        write_limited(level, fields, BURST_LINES);
}

void log_write_always(const char *const *fields)
{
    write_limited(LOG_LEVEL_INFO, fields, UINT_MAX);
}
