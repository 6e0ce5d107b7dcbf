/* Reads the files that people write, a line at a time, however their editor saved them.
 *
 * It takes UTF-8 and UTF-16, with or without a byte-order mark, and lines that end in LF, CRLF or
 * CR, also in gzip, and within the limits of input.h. A # at the start of a line or after a blank
 * starts a comment. */
#pragma once

#include "common/base/config/input.h"

#include <stdio.h>

struct line {
    const char *path;
    unsigned number;
    char *text;          /* Trimmed and without its comment; the callback may change it. */
    const char *problem; /* Why the line is unreadable, or NULL. If so, `text` is empty. */
    bool is_binary;      /* It has a zero byte, which is such a problem. */
    char first;          /* Its first character, even if it is unreadable. */
};

/* `line` is valid only during the call. Returns false, with `error` set, to stop the reading. */
typedef bool line_callback(void *context, const struct line *line, struct error *error);

/* Calls back for each line that is not blank. An error from the callback gains the path and the
 * line's number. */
bool lines_read(const char *path, line_callback *callback, void *context, struct error *error);

/* The same, and sets `*has_comment` to whether it met a comment. `fd` is as for input_open(). */
bool lines_read_noting_comments(const char *path, int fd, line_callback *callback, void *context,
                                bool *has_comment, struct error *error);

/* Like lines_read(), but each line that is not blank comes whole, with its comment. */
bool lines_read_with_comments(const char *path, line_callback *callback, void *context,
                              struct error *error);

/* Like lines_read(), or with `keeps_comments` like lines_read_with_comments(), but it stops without
 * an error where the budget (input.h) ends. A line that is cut in two there is left out. */
bool lines_read_within(const char *path, struct input_budget *budget, bool keeps_comments,
                       line_callback *callback, void *context, struct error *error);

/* Logs that a bad line is skipped. It is for files in which a bad line must not stop the
 * program. */
void line_log_skipped(const struct line *line, const char *reason);

/* Copies the file with its comments, as UTF-8 with LF, but without the line numbered `left_out`. */
bool lines_copy(const char *path, unsigned left_out, FILE *out, struct error *error);
