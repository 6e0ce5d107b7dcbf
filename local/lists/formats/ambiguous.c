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

/* In an allowlist, a pattern with a fixed ending also covers the names below what it matches, as a
 * plain name there does. */
static enum line_kind emit_as_glob(const struct list_parser *parser, const char *text,
                                   struct error *error)
{
    char glob[DNS_NAME_MAX + sizeof "|.^"];
    size_t length = strlen(text);
    length -= text[length - 1] == '.';
    bool covers_below = parser->role == LIST_THAT_ALLOWS && text[length - 1] != '*';
    if (!text_format(glob, sizeof glob, "%s.%.*s^", covers_below ? "" : "|", (int)length, text))
        return SKIP(LINE_FOREIGN, error, "the pattern is longer than any name");
    for (char *at = glob; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    struct rule rule = rule_of_glob(RULE_BLOCK, glob, text);
    return syntax_emit(parser, &rule, error);
}

static bool is_every_name(const char *text)
{
    return strcmp(text, "*") == 0 || strcmp(text, "*.*") == 0 || strcmp(text, ".*") == 0;
}

static enum line_kind parse_sweeping(const struct list_parser *parser, char *text,
                                     struct error *error)
{
    if (is_every_name(text) && parser->dialect.is_sweeping)
        return syntax_emit_everything(parser, RULE_BLOCK, text, error);
    if (!parser->dialect.is_sweeping || !isalnum((uint8_t)text[1]))
        return adblock_parse(parser, text, error); /* That skips it, and says what to write. */
    return syntax_emit_name(parser, text + 1, RULE_BLOCK, SCOPE_NAME_AND_BELOW, error);
}

/* Such a line has none of the marks that only a regular expression has, or it would not be
 * ambiguous. So it needs a file that is mostly of such lines or of expressions. */
static bool is_expression(struct dialect dialect, const char *text)
{
    bool is_anchored = *text == '^' || text[strlen(text) - 1] == '$';
    bool is_mostly_patterns = dialect.style == STYLE_DNSCRYPT && dialect.is_terse;
    return *text != '*' && (dialect.style == STYLE_REGEX || (is_mostly_patterns && is_anchored));
}

enum line_kind ambiguous_parse(const struct list_parser *parser, char *text, struct error *error)
{
    struct dialect dialect = parser->dialect;
    if (line_is_sweeping(text) && !(dialect.style == STYLE_REGEX && strcmp(text, ".*") == 0))
        return parse_sweeping(parser, text, error);
    if (is_expression(dialect, text))
        return pihole_parse(parser, text, error);
    if (dialect.style == STYLE_ADBLOCK)
        return adblock_parse(parser, text, error);
    if (*text == '^' || strpbrk(text, "\\$|+(){}"))
        return SKIP(
            LINE_FOREIGN, error,
            "\"%.80s\" is not a name; if it is a regular expression, put it between slashes", text);
    if (strpbrk(text, "?[]"))
        return emit_as_expression(parser, text, error);
    if (strchr(text, '*'))
        return emit_as_glob(parser, text, error);
    return syntax_emit_name(parser, text + 1, RULE_BLOCK,
                            dialect.is_terse ? SCOPE_NAME_AND_BELOW : SCOPE_BELOW, error);
}
