/* Picks flags and words out of a subcommand's arguments. Each array of arguments ends with NULL,
 * and the functions named "take" remove what they find from it. */
#pragma once

#include <stdbool.h>

/* Takes a flag without a value out of the arguments, and says whether it was there. */
bool arguments_take_flag(char **arguments, const char *flag);

/* Takes a flag and its value out of the arguments. `value` is left alone if the flag is not there.
 * False if the flag is there without a value. */
bool arguments_take_value(char **arguments, const char *flag, const char **value);

/* Removes and returns the first word that is neither a flag nor a flag's value, or NULL. */
const char *arguments_take_word(char **arguments);

bool arguments_want_help(char *const *arguments);

/* The value of --config, which points into the arguments, or "". */
const char *arguments_config_path(char *const *arguments);
