/* Warns of values in a config that are valid but probably mistakes, such as a path that starts with
 * ~, which is not expanded. Such a config still loads. */
#pragma once

#include "common/base/config/options.h"

/* Whether a value that was accepted looks like a mistake, by the option's `doubt` function or else
 * by its type. If so, `why` says what was probably meant. */
bool value_is_suspect(const struct option_spec *spec, const char *text, struct error *why);

/* Warns of each comment in the config file that seems to be the rest of a server's URL. */
void find_suspect_comments(const char *path, struct option_warnings *warnings);

/* Adds the warning `why`, after hiding any token in it. */
void option_warnings_add(struct option_warnings *warnings, struct error why);

void option_warnings_log(const struct option_warnings *warnings);
void option_warnings_print(const struct option_warnings *warnings, const char *program);

/* What was probably meant instead of this path, or NULL. */
const char *doubt_about_path(const char *text);
