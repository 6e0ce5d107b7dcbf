/* Small, checked operations on C strings. */
#pragma once

#include "common/base/macros.h"

#include <stdbool.h>
#include <stdint.h>

/* Each of these three is false if the result does not fit, and then leaves it cut short. */
bool text_copy(char *out, size_t capacity, const char *text);
bool text_copy_part(char *out, size_t capacity, const char *text, size_t length);
bool text_format(char *out, size_t capacity, const char *format, ...) PRINTF_LIKE(3, 4);

/* Like text_format(), but it adds to the text that `out` holds already. */
bool text_append(char *out, size_t capacity, const char *format, ...) PRINTF_LIKE(3, 4);

/* Copies part of a URL, and turns each %XX into its byte. Also false for a %00. */
bool text_unescape(char *out, size_t capacity, const char *text, size_t length);

/* Parses a text of decimal digits and nothing else. False if the number is above `max`. */
bool text_to_number(const char *text, uint64_t max, uint64_t *number);

/* If `text` starts with `prefix`, in any letter case, returns the rest of `text`. Otherwise
 * NULL. */
const char *text_after(const char *text, const char *prefix);

/* Replaces each byte that is not printable ASCII by a ?, in place. */
void text_make_printable(char *text);

bool text_is_blank(char character);

/* Cuts blanks off both ends, in place. */
char *text_trim(char *text);

/* Cuts the next blank-separated word off `*text`. NULL after the last. */
char *text_next_word(char **text);

/* How many insertions, deletions and replacements turn one short word into the other. */
size_t text_distance(const char *one, const char *other);
