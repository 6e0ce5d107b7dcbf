/* Reads the bytes of a file, pipe or device. It unpacks gzip, and enforces limits on the size. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

#include <stdatomic.h>

enum {
    INPUT_MEGABYTES_MAX = 256, /* Packed or unpacked. */
    INPUT_LINES_MAX = 10 * 1000 * 1000,
};

/* A budget is for files of which a part is better than nothing, such as hosts files. Without a
 * budget, a file that passes a limit is refused. With one, reading just stops at the limit, or at
 * the budget's deadline. Several files may share a budget. Start with zeros, and set `until_ms`. */
struct input_budget {
    _Atomic int64_t until_ms; /* When to stop reading, or NEVER. Any thread may lower it. */
    bool is_late;             /* A file was cut short by `until_ms`. */
    bool has_enough;          /* The caller sets this to have reading stop soon. */
    struct error limit;       /* The limit that a file has passed, or empty. */
    size_t chunks;
};

struct input;

/* Opens a file as input_open() does, without waiting for a pipe's writer. -1, with `error` set, if
 * that fails or it is a folder. */
int input_open_descriptor(const char *path, struct error *error);

/* Opens `path`, or, if `fd` is not -1, reads a duplicate of `fd` from its start. `budget` may be
 * NULL, and must otherwise outlive the input. NULL, with `error` set, if the file cannot be opened.
 * Without a budget, a regular file that is past a limit, or is damaged gzip, fails here already.
 * This function's errors name the path, but those of input_read() do not. */
struct input *input_open(const char *path, int fd, struct input_budget *budget,
                         struct error *error);
void input_close(struct input *input);

/* Whether input_read() returned false only because the budget stopped it, which is no real
 * error. */
bool input_is_cut(const struct input *input);

/* Gives the next bytes, which are valid until the next call. `chunk` is empty at the end of the
 * file. False, with `error` set, if reading fails, a limit is passed, or the program is
 * stopping. */
bool input_read(struct input *input, struct bytes *chunk, struct error *error);
