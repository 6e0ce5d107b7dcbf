/* Checked string operations. */
#include "common/base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \t\v\f"

bool text_copy(char *out, size_t capacity, const char *text)
{
    return text_copy_part(out, capacity, text, strlen(text));
}

bool text_copy_part(char *out, size_t capacity, const char *text, size_t length)
{
    size_t kept = MIN(length, capacity - 1);
    memcpy(out, text, kept);
    out[kept] = '\0';
    return kept == length;
}

bool text_format(char *out, size_t capacity, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(out, capacity, format, arguments);
    va_end(arguments);
    return length >= 0 && (size_t)length < capacity;
}

bool text_append(char *out, size_t capacity, const char *format, ...)
{
    size_t used = strlen(out);
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(out + used, capacity - used, format, arguments);
    va_end(arguments);
    return length >= 0 && (size_t)length < capacity - used;
}

bool text_unescape(char *out, size_t capacity, const char *text, size_t length)
{
    size_t size = 0;
    size_t at = 0;
    for (; at < length && size + 1 < capacity; size++) {
        bool is_escape = text[at] == '%' && length - at >= 3 &&
                         isxdigit((unsigned char)text[at + 1]) &&
                         isxdigit((unsigned char)text[at + 2]);
        out[size] = (char)(is_escape ? strtol((char[]){text[at + 1], text[at + 2], 0}, NULL, 16)
                                     : text[at]);
        at += is_escape ? 3 : 1;
    }
    out[size] = '\0';
    return at == length && strlen(out) == size;
}

bool text_to_number(const char *text, uint64_t max, uint64_t *number)
{
    uint64_t value = 0;
    do {
        unsigned digit = (unsigned)(*text - '0');
        if (digit > 9 || digit > max || value > (max - digit) / 10)
            return false;
        value = value * 10 + digit;
    } while (*++text);
    *number = value;
    return true;
}

const char *text_after(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncasecmp(text, prefix, length) == 0 ? text + length : NULL;
}

void text_make_printable(char *text)
{
    for (; *text; text++) {
        if (*text < ' ' || *text > '~')
            *text = '?';
    }
}

bool text_is_blank(char character)
{
    return character != '\0' && strchr(BLANKS, character);
}

char *text_trim(char *text)
{
    text += strspn(text, BLANKS);
    size_t length = strlen(text);
    while (length > 0 && text_is_blank(text[length - 1]))
        length--;
    text[length] = '\0';
    return text;
}

char *text_next_word(char **text)
{
    char *word = *text + strspn(*text, BLANKS);
    char *end = word + strcspn(word, BLANKS);
    *text = *end ? end + 1 : end;
    *end = '\0';
    return *word ? word : NULL;
}

size_t text_distance(const char *one, const char *other)
{
    size_t row[64];
    size_t length = strnlen(other, COUNT_OF(row) - 1);
    for (size_t i = 0; i <= length; i++)
        row[i] = i;
    for (; *one; one++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            bool differs = tolower((unsigned char)*one) != tolower((unsigned char)other[i - 1]);
            size_t best = MIN(diagonal + differs, MIN(row[i], row[i - 1]) + 1);
            diagonal = row[i];
            row[i] = best;
        }
    }
    return row[length];
}
