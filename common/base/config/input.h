/* The bytes of a file, pipe or device, unpacked if they are gzip, and within limits. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

enum {
    INPUT_MEGABYTES_MAX = 256, /* Packed or unpacked. */
    INPUT_LINES_MAX = 10 * 1000 * 1000,
};

struct input;

/* NULL, with `error` set, if it cannot be opened. A regular file that is past a limit, or is
 * damaged gzip, fails here already. Only this function's errors name the path. */
struct input *input_open(const char *path, struct error *error);
void input_close(struct input *input);

/* The next bytes, which are valid until the next call, and empty at the end. False, with `error`
 * set, also if the program is stopping. */
bool input_read(struct input *input, struct bytes *chunk, struct error *error);
