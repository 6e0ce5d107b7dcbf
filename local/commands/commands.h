/* The commands of the dnsferry program. Each takes the words after its name, and returns the exit
 * status; if that is not 0, `error` says why. */
#pragma once

#include "common/base/error.h"

#include <jansson.h>

/* status, lookup, flush and reload, which ask a running daemon. */
int command_remote(const char *name, char **arguments, struct error *error);

int command_check(char **arguments, struct error *error);

/* Takes a flag without a value out of the arguments, and says whether it was there. */
bool arguments_take_flag(char **arguments, const char *flag);

/* The arguments, or if there are none those that name the installed config. */
char *const *arguments_or_default(char *const *arguments);

/* Prints the object of /status.json for people. */
void status_print(const json_t *status);

/* Whether that object says that new names resolve. */
bool status_is_working(const json_t *status);
