/* The bytes of a file, pipe or device, unpacked if they are gzip, and within limits. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

#include <stdatomic.h>

enum {
    INPUT_MEGABYTES_MAX = 256, /* Packed or unpacked. */
    INPUT_LINES_MAX = 10 * 1000 * 1000,
};

/* For files of which a part is better than nothing. With it, a file that passes a limit ends there,
 * and is not refused. Several files may share one, which starts as zeros but for `until_ms`. */
struct input_budget {
    _Atomic int64_t until_ms; /* When to stop reading, or NEVER. Any thread may lower it. */
    bool is_late;             /* A file has ended for that reason. */
    bool has_enough;          /* The reader sets this to end the file soon. */
    struct error limit;       /* The limit that a file has passed, or empty. */
    size_t chunks;
};

struct input;

/* Opens a file as input_open() does, without waiting for a pipe's writer. -1, with `error` set, if
 * that fails or it is a folder. */
int input_open_descriptor(const char *path, struct error *error);

/* Reads from a copy of `fd`, from its start, or if that is -1 from `path`. `budget` may be NULL,
 * and must otherwise outlive the input. NULL, with `error` set, if it cannot be opened. Without a
 * budget, a regular file that is past a limit, or is damaged gzip, fails here already. Only this
 * function's errors name the path. */
struct input *input_open(const char *path, int fd, struct input_budget *budget,
                         struct error *error);
void input_close(struct input *input);

/* Whether input_read() has failed only because the budget ends the file. */
bool input_is_cut(const struct input *input);

/* The next bytes, which are valid until the next call, and empty at the end. False, with `error`
 * set, also if the program is stopping. */
bool input_read(struct input *input, struct bytes *chunk, struct error *error);
