/* The kinds of value that only the daemon's options take. Each comment names the field's type. */
#pragma once

#include "common/base/config/options.h"

extern const struct option_type option_subnet; /* struct dns_subnet; left zeroed by "off" */
extern const struct option_type option_domain; /* struct dns_name */
extern const struct option_type option_zones;  /* struct word_list, of valid domain names */
extern const struct option_type option_lists;  /* struct word_list */

/* Checks what names a list. It keeps no pointer to `text`. */
bool list_source_check(const char *text, struct error *error);

/* For a text that passes: what was probably meant instead, or NULL. */
const char *list_source_doubt(const char *text);
