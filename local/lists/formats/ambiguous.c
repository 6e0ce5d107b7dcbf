/* Parses the lines that dialect.h calls ambiguous. Their narrowest meaning is that of
 * dnscrypt-proxy's patterns, which must fit the whole name, and in which *, ? and [] are as in a
 * shell. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

#include <ctype.h>

/* ads[0-9]* becomes ^ads[0-9].*$. */
static enum line_kind emit_as_expression(const struct list_parser *parser, const char *text,
                                         struct error *error)
{
    char source[2 * DNS_NAME_MAX + sizeof "^$"] = "^";
    bool is_in_class = false;
    bool has_letter = false;
    for (const char *at = text; *at; at++) {
        is_in_class = *at == '[' || (is_in_class && *at != ']');
        has_letter |= !is_in_class && isalpha((uint8_t)*at);
        const char *form = *at == '*' ? ".*" : *at == '?' ? "." : *at == '.' ? "\\." : NULL;
        if (form && !is_in_class)
            text_append(source, sizeof source, "%s", form);
        else
            text_append(source, sizeof source, "%c", *at);
    }
    if (!has_letter || !text_append(source, sizeof source, "$"))
        return SKIP(LINE_FOREIGN, error, "\"%.80s\" is not a pattern of names", text);
    struct rule rule = rule_of_glob(RULE_BLOCK, NULL, text);
    rule.source = source;
    return syntax_emit_expression(parser, rule, error);
}

static enum line_kind emit_as_glob(const struct list_parser *parser, const char *text,
                                   struct error *error)
{
    char glob[DNS_NAME_MAX + sizeof "|.^"];
    size_t length = strlen(text);
    length -= text[length - 1] == '.';
    if (!text_format(glob, sizeof glob, "|.%.*s^", (int)length, text))
        return SKIP(LINE_FOREIGN, error, "the pattern is longer than any name");
    for (char *at = glob; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    struct rule rule = rule_of_glob(RULE_BLOCK, glob, text);
    return syntax_emit(parser, &rule, error);
}

/* For .NAME and *WORD, which may stand for a whole top-level domain. */
static enum line_kind parse_ending(const struct list_parser *parser, char *text,
                                   struct error *error)
{
    const char *dot = strchr(text + 1, '.');
    bool is_terse = parser->dialect.is_terse;
    if ((!dot || !dot[1]) && !is_terse)
        return adblock_parse(parser, text, error); /* That skips it, and says what to write. */
    if (*text == '*' && dot)
        return emit_as_glob(parser, text, error);
    return syntax_emit_name(parser, text + 1, RULE_BLOCK,
                            is_terse ? SCOPE_NAME_AND_BELOW : SCOPE_BELOW, error);
}

static bool is_every_name(const char *text)
{
    return strcmp(text, "*") == 0 || strcmp(text, "*.*") == 0 || strcmp(text, ".*") == 0;
}

enum line_kind ambiguous_parse(const struct list_parser *parser, char *text, struct error *error)
{
    struct dialect dialect = parser->dialect;
    if (is_every_name(text) && dialect.is_terse)
        return syntax_emit_everything(parser, RULE_BLOCK, text, error);
    if (dialect.style == STYLE_REGEX && *text != '*')
        return pihole_parse(parser, text, error);
    if (dialect.style == STYLE_ADBLOCK || !text[strspn(text, "*.^$")])
        return adblock_parse(parser, text, error);
    if (dialect.is_terse && (*text == '^' || text[strlen(text) - 1] == '$'))
        return pihole_parse(parser, text, error);
    if (*text == '^' || strpbrk(text, "\\$|+(){}"))
        return SKIP(
            LINE_FOREIGN, error,
            "\"%.80s\" is not a name; if it is a regular expression, put it between slashes", text);
    if (strpbrk(text, "?[]"))
        return emit_as_expression(parser, text, error);
    return strchr(text + 1, '*') ? emit_as_glob(parser, text, error)
                                 : parse_ending(parser, text, error);
}
