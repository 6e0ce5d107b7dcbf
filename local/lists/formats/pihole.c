/* Parses a regular expression as Pi-hole's lists have it: bare, and perhaps followed by options
 * such as ;querytype=AAAA. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

/* Pi-hole writes A,AAAA for some types, and !A,AAAA for all others. */
static bool parse_types(char *types, struct conditions *conditions, struct error *error)
{
    bool is_negated = *types == '!';
    for (char *comma = types; (comma = strchr(comma, ','));)
        *comma = '|';
    size_t first = conditions->count;
    if (!conditions_parse(conditions, ON_TYPE, types + is_negated, error))
        return false;
    for (size_t i = first; i < conditions->count; i++)
        conditions->items[i].is_negated = is_negated;
    return true;
}

/* Every kind of denial in ;reply= counts as a block. */
static bool apply_option(char *option, struct rule *rule, bool *is_inverted, struct error *error)
{
    const char *reply = text_after(option, "reply=");
    if (text_after(option, "querytype="))
        return parse_types(option + strlen("querytype="), &rule->conditions, error);
    if (reply && syntax_looks_like_address(reply) && !syntax_is_sink(reply))
        return FAIL(error, ";reply= gives the names an address; that is for --record");
    *is_inverted |= strcmp(option, "invert") == 0;
    return reply || strcmp(option, "invert") == 0 ||
           FAIL(error, "the option ;%.40s is not supported", option);
}

/* PCRE2 would take these for plain text, and silently match nothing. */
static bool has_foreign_syntax(const char *source)
{
    for (const char *brace = source; (brace = strchr(brace, '{')); brace++) {
        if (brace[1] && strchr("~+-#", brace[1]))
            return true;
    }
    return strstr(source, "\\<") || strstr(source, "\\>");
}

enum line_kind pihole_parse(const struct list_parser *parser, char *text, struct error *error)
{
    char original[RULE_TEXT_MAX];
    text_copy(original, sizeof original, text);
    struct rule_condition conditions[CONDITIONS_MAX];
    struct rule rule = rule_of_glob(RULE_BLOCK, NULL, original);
    rule.conditions.items = conditions;
    rule.narrowing = strchrnul(original, ';');
    rule.source = strsep(&text, ";");
    bool is_inverted = false;
    for (char *option; (option = strsep(&text, ";"));) {
        if (!apply_option(option, &rule, &is_inverted, error))
            return LINE_UNSUPPORTED;
    }
    if (has_foreign_syntax(rule.source))
        return SKIP(LINE_UNSUPPORTED, error, "approximate matches, \\< and \\> are not supported");
    char inverted[RULE_TEXT_MAX + sizeof "^(?!.*(?:))"];
    if (is_inverted) {
        text_format(inverted, sizeof inverted, "^(?!.*(?:%s))", rule.source);
        rule.source = inverted;
        rule.may_be_broad = true;
    }
    return syntax_emit_expression(parser, rule, error);
}
