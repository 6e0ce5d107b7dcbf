/* Parses the `zones` option, which gives a name to a list of zones, and finds the list that an
 * option means by `@NAME`.
 *
 * Several lines may have the same name, and then make one list. A list's "number" is the position
 * of the first line with its name. */
#pragma once

#include "common/base/config/option_types.h"

enum {
    ZONE_SOURCES_MAX = 32,
    ZONE_LIST_NAME_MAX = 32,
};

/* Bit n stands for the list with the number n. */
typedef uint32_t zone_list_set;

extern const struct option_type option_zone_sources; /* struct word_list, of NAME=PATH|URL */

static inline bool names_zone_list(const char *text)
{
    return *text == '@';
}

/* Checks the name at the front of `text`, which ends at a = or with the text. */
bool zone_list_name_check(const char *text, struct error *error);

/* The number of the list that is named at the front of `text`, with or without an @.
 * ZONE_SOURCES_MAX if `sources` has none of that name. */
unsigned zone_list_number(const struct word_list *sources, const char *text);

/* The lists that are named among `values`. They must have passed zone_lists_are_defined(). */
zone_list_set zone_lists_among(const struct word_list *sources, const struct word_list *values);

/* Whether `sources` has every list that is named among the `values` of `option`. */
bool zone_lists_are_defined(const struct word_list *sources, const char *option,
                            const struct word_list *values, struct error *error);
