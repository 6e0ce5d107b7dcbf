/* Parses a line of a list of zones: a plain name, or the forms of dnsmasq, smartdns and mosdns.
 * Only the zones count, and not the server or the set that the line gives them. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

static enum line_kind emit_zone(const struct list_parser *parser, const char *zone,
                                enum rule_effect effect, struct error *error)
{
    static const char *const unsupported[] = {"keyword:", "regexp:", "include:", "domain-set:"};
    for (size_t i = 0; i < COUNT_OF(unsupported); i++) {
        if (text_after(zone, unsupported[i]))
            return SKIP(LINE_UNSUPPORTED, error, "%s names no zone", unsupported[i]);
    }
    enum rule_scope scope = text_after(zone, "*.") ? SCOPE_BELOW : SCOPE_NAME_AND_BELOW;
    const char *name = scope == SCOPE_BELOW ? zone + strlen("*.") : tagged_name(zone, &scope);
    return syntax_emit_name(parser, name ? name : zone + (*zone == '.'), effect, scope, error);
}

/* /ZONE/ZONE/TARGET. In dnsmasq a target of # means the usual servers, and in smartdns so does a
 * -. Both take the zone out of a wider one. */
static enum line_kind parse_slashed(const struct list_parser *parser, char *value,
                                    struct error *error)
{
    value[strcspn(value, " \t")] = '\0';
    char *target = strrchr(value, '/');
    if (target == value)
        return SKIP(LINE_FOREIGN, error, "expected /ZONE/");
    *target++ = '\0';
    bool is_exception = strcmp(target, "#") == 0 || strcmp(target, "-") == 0;
    enum line_kind kind = LINE_USED;
    char *zones = value + 1;
    for (const char *zone; (zone = strsep(&zones, "/"));) {
        if (emit_zone(parser, zone, is_exception ? ZONE_LEFT_OUT : ZONE_LISTED, error) != LINE_USED)
            kind = LINE_UNSUPPORTED;
    }
    return kind;
}

/* What follows a keyword such as "server=" or "nameserver ", if that starts with a slash. */
static char *after_keyword(char *text)
{
    static const char *const keywords[] = {"server", "local",      "ipset",
                                           "nftset", "nameserver", "domain-rules"};
    for (size_t i = 0; i < COUNT_OF(keywords); i++) {
        if (*text != *keywords[i] || !text_after(text, keywords[i]))
            continue;
        char *rest = text + strlen(keywords[i]);
        rest += strspn(rest, " \t=");
        if (*rest == '/')
            return rest;
    }
    return NULL;
}

enum line_kind zones_parse(const struct list_parser *parser, char *text, struct error *error)
{
    char *value = after_keyword(text);
    if (value)
        return parse_slashed(parser, value, error);
    char *zone = text_next_word(&text);
    const char *rest = text_next_word(&text);
    if (rest && !strchr("@;!/", *rest))
        return SKIP(LINE_FOREIGN, error, "expected one zone a line");
    char *attribute = strstr(zone, ":@"); /* As in domain:example.cn:@ads. */
    if (attribute)
        *attribute = '\0';
    return emit_zone(parser, zone, ZONE_LISTED, error);
}
