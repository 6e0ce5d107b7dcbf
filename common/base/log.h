/* Writes the log: one line of key=value pairs for each event. Any thread may write. If the log's
 * reader does not keep up, lines are dropped, so that a write never blocks. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARN,
    LOG_LEVEL_ERROR,
};

enum log_target {
    LOG_TO_STDERR,
    LOG_TO_SYSLOG,
};

/* `program` must stay valid. Until this is called, lines of the level info and above go to
 * stderr. */
void log_configure(const char *program, enum log_target target, enum log_level lowest);

/* `fields` is the event's name, a string literal, then keys and values in turn, then NULL. Values
 * are quoted and escaped as needed. Each event is rate-limited on its own, and the next line that
 * passes says how many were dropped. */
void log_write(enum log_level level, const char *const *fields);

/* The same at the level of info, but without a rate limit, and whatever level is configured. It is
 * for lines that the user has asked to have all of. */
void log_write_always(const char *const *fields);

#define log_always(...) log_write_always((const char *const[]){__VA_ARGS__, NULL})
#define LOG_AT(level, ...) log_write(level, (const char *const[]){__VA_ARGS__, NULL})
#define log_debug(...) LOG_AT(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warn(...) LOG_AT(LOG_LEVEL_WARN, __VA_ARGS__)
#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__)

struct number_text {
    char text[sizeof "18446744073709551615"];
};

/* `number_text(n).text` is valid until the end of the statement. */
struct number_text number_text(uint64_t number);
