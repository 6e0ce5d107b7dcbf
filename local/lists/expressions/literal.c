/* Reads an expression's outermost items, and collects those that stand for one fixed character. */
#include "local/lists/expressions/literal.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

/* In these functions, NULL means syntax that is not understood here. */

static const char *after_escape(const char *at)
{
    return ispunct((uint8_t)at[1]) || (at[1] && strchr("dDwWsSbB", at[1])) ? at + 2 : NULL;
}

/* A ] right after the opening bracket is a member. */
static const char *after_class(const char *at)
{
    at += at[1] == '^' ? 2 : 1;
    for (const char *first = at; at && *at && *at != '[';) {
        if (*at == ']' && at != first)
            return at + 1;
        at = *at == '\\' ? after_escape(at) : at + 1;
    }
    return NULL;
}

/* An item is a character, an escape, a class, or a group with all that is in it. */
static const char *after_item(const char *at)
{
    int depth = 0;
    do {
        bool changes_syntax = *at == '(' && (at[1] == '*' || (at[1] == '?' && at[2] != ':'));
        if (!*at || changes_syntax || (*at == '|' && depth == 0))
            return NULL;
        depth += (*at == '(') - (*at == ')');
        at = *at == '\\' ? after_escape(at) : *at == '[' ? after_class(at) : at + 1;
    } while (at && depth > 0);
    return at;
}

static const char *after_quantifiers(const char *at)
{
    while (at && *at && strchr("?*+{", *at)) {
        const char *last = *at == '{' ? at + 1 + strspn(at + 1, "0123456789,") : at;
        at = *at != '{' || *last == '}' ? last + 1 : NULL;
    }
    return at;
}

struct literal literal_needed_by(const char *source)
{
    struct literal longest = {0};
    struct literal run = {0};
    for (const char *at = source, *next; *at; at = next) {
        const char *end = after_item(at);
        if (!(next = after_quantifiers(end)))
            return (struct literal){0};
        uint8_t last = (uint8_t)end[-1];
        bool is_fixed = *at == '\\' ? ispunct(last) : isalnum(last) || last == '-' || last == '_';
        if (!is_fixed || next != end)
            run.length = 0;
        else if (run.length < sizeof run.text)
            run.text[run.length++] = (char)tolower(last);
        if (run.length > longest.length)
            longest = run;
    }
    return longest;
}
