/* Finds a piece of text that a name must contain to match a regular expression. Looking for that
 * text is much quicker than trying the expression, and rules out most names. For example, every
 * name that matches (^|\.)ads?\.example$ contains ".example". */
#pragma once

#include <stdint.h>

struct literal {
    uint8_t length;
    char text[23]; /* In lower case, without a terminator. */
};

/* The longest such piece, as far as it fits. It is empty if the expression has none, or uses syntax
 * that is not plain. */
struct literal literal_needed_by(const char *source);
