/* Parses the rules that say by a tag what they cover: those of mosdns and smartdns, Clash's +.NAME,
 * and dnscrypt-proxy's =NAME. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

#include <ctype.h>

static const struct {
    const char *text;
    enum rule_scope scope;
} name_tags[] = {
    {"domain:", SCOPE_NAME_AND_BELOW}, {"full:", SCOPE_NAME}, {"=", SCOPE_NAME}, {"-.", SCOPE_NAME},
    {"+.", SCOPE_NAME_AND_BELOW},
};

const char *tagged_name(const char *word, enum rule_scope *scope)
{
    for (size_t i = 0; i < COUNT_OF(name_tags); i++) {
        const char *name = *word == *name_tags[i].text ? text_after(word, name_tags[i].text) : NULL;
        if (name) {
            *scope = name_tags[i].scope;
            return name;
        }
    }
    return NULL;
}

bool tagged_is_rule(const char *word)
{
    return tagged_name(word, &(enum rule_scope){0}) || text_after(word, "keyword:") ||
           text_after(word, "regexp:");
}

static enum line_kind emit_keyword(const struct list_parser *parser, const char *text,
                                   struct error *error)
{
    char glob[DNS_NAME_MAX];
    bool is_valid = text_copy(glob, sizeof glob, text + strlen("keyword:")) && *glob;
    for (char *at = glob; *at; at++) {
        is_valid &= isalnum((uint8_t)*at) || strchr("-_.", *at);
        *at = (char)tolower((uint8_t)*at);
    }
    if (!is_valid)
        return SKIP(LINE_FOREIGN, error, "\"%.80s\" is no part of a name", text);
    struct rule rule = rule_of_glob(RULE_SERVER_BLOCK, glob, text);
    return syntax_emit(parser, &rule, error);
}

enum line_kind tagged_parse(const struct list_parser *parser, char *word, struct error *error)
{
    char *attribute = strstr(word, ":@"); /* As in domain:ads.example:@ads. */
    if (attribute)
        *attribute = '\0';
    enum rule_scope scope;
    const char *name = tagged_name(word, &scope);
    if (name)
        return syntax_emit_name(parser, name, RULE_SERVER_BLOCK, scope, error);
    struct rule rule = rule_of_glob(RULE_SERVER_BLOCK, NULL, word);
    rule.source = text_after(word, "regexp:");
    return rule.source ? syntax_emit_expression(parser, rule, error)
                       : emit_keyword(parser, word, error);
}

/* The targets #4 and #6 deny only A, or only AAAA. */
static enum line_kind emit_for_family(const struct list_parser *parser, const char *name,
                                      enum rule_scope scope, const char *target,
                                      struct error *error)
{
    char rule[RULE_TEXT_MAX];
    text_format(rule, sizeof rule, "%s%s^$dnstype=%s", scope_anchor(scope), name,
                target[1] == '4' ? "A" : "AAAA");
    return adblock_parse(parser, rule, error);
}

/* /NAME/TARGET, where a target of # denies the name, and a - exempts it. */
enum line_kind smartdns_parse(const struct list_parser *parser, char *value, struct error *error)
{
    value[strcspn(value, " \t")] = '\0';
    char *target = strchr(value + 1, '/');
    if (!target)
        return SKIP(LINE_FOREIGN, error, "expected address /NAME/#");
    *target++ = '\0';
    enum rule_scope scope = text_after(value, "/*.") ? SCOPE_BELOW : SCOPE_NAME_AND_BELOW;
    const char *name = tagged_name(value + 1, &scope);
    name = name ? name : value + 1 + strspn(value + 1, "*.");
    if (strcmp(target, "#4") == 0 || strcmp(target, "#6") == 0)
        return emit_for_family(parser, name, scope, target, error);
    bool exempts = strcmp(target, "-") == 0;
    if (!exempts && strcmp(target, "#") != 0 && !syntax_is_sink(target))
        return SKIP(LINE_UNSUPPORTED, error, "%.80s does not block the name; that is for --record",
                    target);
    return syntax_emit_name(parser, name, exempts ? RULE_ALLOW : RULE_SERVER_BLOCK, scope, error);
}
