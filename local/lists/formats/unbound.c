/* Parses Unbound's local-zone: and local-data: lines. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

static const char *const blocking_types[] = {
    "always_nxdomain", "always_null", "always_refuse", "always_nodata", "always_deny",
    "static",          "refuse",      "deny",          "inform_deny",
};

static void blank_quotes(char *text)
{
    while ((text = strpbrk(text, "\"'")))
        *text = ' ';
}

enum line_kind unbound_parse_zone(struct list_parser *parser, char *value, struct error *error)
{
    blank_quotes(value);
    const char *zone = text_next_word(&value);
    const char *type = text_next_word(&value);
    if (!type)
        return SKIP(LINE_FOREIGN, error, "expected a zone and its type");
    for (size_t i = 0; i < COUNT_OF(blocking_types); i++) {
        if (strcmp(type, blocking_types[i]) == 0)
            return strcmp(zone, ".") == 0 ? syntax_emit_everything(parser, RULE_SERVER_BLOCK,
                                                                   "local-zone: \".\"", error)
                                          : syntax_emit_name(parser, zone, RULE_SERVER_BLOCK,
                                                             SCOPE_NAME_AND_BELOW, error);
    }
    if (strcmp(type, "always_transparent") == 0)
        return syntax_emit_name(parser, zone, RULE_ALLOW, SCOPE_NAME_AND_BELOW, error);
    if (strcmp(type, "redirect") != 0 && strcmp(type, "inform_redirect") != 0)
        return SKIP(LINE_UNSUPPORTED, error, "a zone of the type %.40s blocks nothing", type);
    /* Whether a redirect zone blocks depends on the address in the local-data: line that
     * follows. */
    struct dns_name name;
    if (!syntax_parse_name(zone, &name, error))
        return LINE_FOREIGN;
    parser->redirected = name;
    return LINE_USED;
}

enum line_kind unbound_parse_data(const struct list_parser *parser, char *value,
                                  struct error *error)
{
    struct record_words words;
    struct rule rule = {.effect = RULE_SERVER_BLOCK};
    blank_quotes(value);
    if (!record_words_split(value, &words) || !words.owner || !syntax_is_sink(words.data))
        return SKIP(LINE_UNSUPPORTED, error, "only data with an address such as 0.0.0.0 blocks");
    if (!syntax_parse_name(words.owner, &rule.name, error))
        return LINE_FOREIGN;
    rule.scope =
        dns_name_equal(&rule.name, &parser->redirected) ? SCOPE_NAME_AND_BELOW : SCOPE_NAME;
    return syntax_emit(parser, &rule, error);
}
