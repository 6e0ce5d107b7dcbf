/* An error message, passed up to a caller that can show it. */
#pragma once

#include "common/base/macros.h"

#include <stdbool.h>

struct error {
    char text[512];
};

void error_format(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts context, such as a file and line, and a colon in front of the message. */
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* Sets the message and evaluates to false, for `return FAIL(error, ...)`. */
#define FAIL(error, ...) (error_format(error, __VA_ARGS__), false)

#define OUT_OF_MEMORY "out of memory"

/* Returns `object`, the result of an allocation. If that is NULL, it sets the message to
 * OUT_OF_MEMORY. */
static inline void *error_if_null(struct error *error, void *object)
{
    if (!object)
        error_format(error, OUT_OF_MEMORY);
    return object;
}
