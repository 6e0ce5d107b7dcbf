/* Prints a running program's status, as text or as JSON, for the `status` command of both
 * programs. */
#pragma once

#include "common/base/error.h"

#include <jansson.h>

struct status_view {
    bool as_json;
    bool must_work;
    void (*print_own)(const json_t *status); /* The program's own lines. */
};

/* Takes --json and --check out of the arguments. */
struct status_view status_view_take(char **arguments, void (*print_own)(const json_t *status));

/* Prints the status, given the text of /status.json. False, with `error` set, if printing fails, or
 * if `must_work` is set and the program is down or still starting. */
bool status_show(const struct status_view *view, const char *text, struct error *error);

/* The number under `key`, or 0 if there is none. */
double status_number(const json_t *object, const char *key);
