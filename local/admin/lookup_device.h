/* Writes the part of `dnsferry lookup` that is about the device: its groups, their schedules, and
 * the pauses. */
#pragma once

#include "local/daemon/runtime.h"
#include "local/rules/at_home.h"

#include <event2/buffer.h>

/* Appends to `text`. A line for which there is no memory is left out. */
PRINTF_LIKE(2, 3) void say(struct evbuffer *text, const char *format, ...);

/* Identifies `device`, which is as for lookup_describe(), and returns what applies to it now. */
struct filter lookup_say_device(struct runtime *runtime, struct device *device,
                                struct moment moment, struct evbuffer *text);
