/* Encodes and decodes base64, in both alphabets of RFC 4648. */
#pragma once

#include "common/base/wire.h"

enum base64_alphabet {
    BASE64_STANDARD, /* With + / and padding. */
    BASE64_URL,      /* With - _ and no padding. */
};

/* Room for the text of `size` bytes, with its terminator. */
#define BASE64_CAPACITY(size) (((size) + 2) / 3 * 4 + 1)

void base64_encode(struct bytes bytes, enum base64_alphabet alphabet, char *out);

/* Padding is optional in both alphabets. False if the text is malformed, or does not fit. */
bool base64_decode(const char *text, size_t length, enum base64_alphabet alphabet,
                   struct writer *out);
