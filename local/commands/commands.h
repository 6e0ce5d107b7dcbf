/* Declares the commands of the dnsferry program. Each takes the words after its name, and returns
 * the exit status; if that is not 0, `error` says why. */
#pragma once

#include "common/base/config/options.h"
#include "common/commands/installation.h"

extern const struct installation daemon_installation;
extern const struct option_table daemon_init_options;

/* Runs the daemon until it is told to stop. */
int command_run(char *const *arguments, struct error *error);

/* The "remote" commands, such as status and lookup, ask a running daemon. */
bool command_is_remote(const char *name);
int command_remote(const char *name, char **arguments, struct error *error);

int command_check(char **arguments, struct error *error);
int command_init(char *const *arguments, struct error *error);
