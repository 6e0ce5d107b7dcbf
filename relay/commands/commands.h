/* Declares the commands that check and steer a relay. Each takes the words after its name, and
 * returns the exit status. If that is not 0, `error` says why. */
#pragma once

#include "common/base/error.h"

int relay_command_status(char **arguments, struct error *error);
int relay_command_reload(char **arguments, struct error *error);
int relay_command_check(char **arguments, struct error *error);
int relay_command_key(char **arguments, struct error *error);
