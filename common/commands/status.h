/* The part of the status command that both programs share. */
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

/* Prints the text of /status.json. False, with `error` set, if that fails, or if the view demands
 * that new names resolve and they do not. */
bool status_show(const struct status_view *view, const char *text, struct error *error);

/* 0 if there is none. */
double status_number(const json_t *object, const char *key);
