/* Takes apart the words of a command. The arrays end with NULL. */
#pragma once

#include <stdbool.h>

/* Takes a flag without a value out of the arguments, and says whether it was there. */
bool arguments_take_flag(char **arguments, const char *flag);

/* Takes a flag and its value out of the arguments. `value` is left alone if the flag is not there.
 * False if it has no value. */
bool arguments_take_value(char **arguments, const char *flag, const char **value);

/* Removes and returns the first word that is neither a flag nor a flag's value, or NULL. */
const char *arguments_take_word(char **arguments);

bool arguments_want_help(char *const *arguments);

/* The value of --config, which points into the arguments, or "". */
const char *arguments_config_path(char *const *arguments);
