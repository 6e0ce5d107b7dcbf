/* The options that name a list. */
#pragma once

#include "common/base/config/option_types.h"

extern const struct option_type option_lists; /* struct word_list */

/* Checks what names a list. It keeps no pointer to `text`. */
bool list_source_check(const char *text, struct error *error);

/* For a text that passes: what was probably meant instead, or NULL. */
const char *list_source_doubt(const char *text);
