/* Checks names and addresses, and hands rules to the callback, for the parsers of all formats. */
#include "local/lists/formats/syntax.h"

#include "common/base/address.h"
#include "local/lists/name_set.h"

bool syntax_looks_like_address(const char *word)
{
    return word[strspn(word, "0123456789.")] == '\0' || strchr(word, ':');
}

bool syntax_is_sink(const char *word)
{
    struct address address;
    struct error ignored;
    return strcmp(word, "0.0.0.0") == 0 || strcmp(word, "0") == 0 ||
           (!strchr(word, '#') && address_parse(word, 1, &address, &ignored) &&
            (address_is_wildcard(&address) || address_is_loopback(&address)));
}

bool syntax_parse_name(const char *text, struct dns_name *name, struct error *error)
{
    if (syntax_looks_like_address(text))
        return FAIL(error, "\"%.80s\" is not a domain name", text);
    /* Unicode has other ways to write a dot or a slash, so the result is what must be checked. */
    return dns_name_parse(text, name, error) &&
           (name_set_can_hold(name) || FAIL(error, "\"%.80s\" is not a host's name", text));
}

enum line_kind syntax_emit(const struct list_parser *parser, struct rule *rule, struct error *error)
{
    if (parser->role == LIST_THAT_ALLOWS && rule_effect_blocks(rule->effect) && !rule->is_badfilter)
        rule->effect = rule->effect == RULE_IMPORTANT_BLOCK ? RULE_IMPORTANT_EXCEPTION : RULE_ALLOW;
    return parser->callback(parser->context, rule, error) ? LINE_USED : LINE_UNSUPPORTED;
}

enum line_kind syntax_emit_name(const struct list_parser *parser, const char *name,
                                enum rule_effect effect, enum rule_scope scope, struct error *error)
{
    struct rule rule = {.effect = effect, .scope = scope};
    if (!syntax_parse_name(name, &rule.name, error))
        return LINE_FOREIGN;
    return syntax_emit(parser, &rule, error);
}

enum line_kind syntax_emit_everything(const struct list_parser *parser, enum rule_effect effect,
                                      const char *text, struct error *error)
{
    struct rule rule = rule_of_glob(effect, GLOB_OF_EVERY_NAME, text);
    rule.may_be_broad = true;
    return syntax_emit(parser, &rule, error);
}

/* The usual way to match every name needs no PCRE2. */
enum line_kind syntax_emit_expression(const struct list_parser *parser, struct rule rule,
                                      struct error *error)
{
    if (!*rule.source)
        return SKIP(LINE_FOREIGN, error, "the regular expression is empty");
    if (strcmp(rule.source, ".*") == 0) {
        rule.source = "";
        rule.may_be_broad = true;
    }
    rule.glob = GLOB_OF_EVERY_NAME;
    return syntax_emit(parser, &rule, error);
}
