/* Parses dnsmasq's address=, local= and server= lines, as far as they block or allow a domain. */
#include "local/lists/formats/syntax.h"

static enum line_kind emit_domain(const struct list_parser *parser, const char *domain,
                                  enum rule_effect effect, struct error *error)
{
    if (strcmp(domain, "#") == 0)
        return syntax_emit_everything(parser, effect, "/#/", error);
    if (*domain != '*')
        return syntax_emit_name(parser, domain + (*domain == '.'), effect, SCOPE_NAME_AND_BELOW,
                                error);
    if (domain[1] == '.')
        return syntax_emit_name(parser, domain + 2, effect, SCOPE_BELOW, error);

    /* *ads.example also covers myads.example. */
    struct dns_name name;
    if (!syntax_parse_name(domain + 1, &name, error))
        return LINE_FOREIGN;
    struct dns_name_text ending = dns_name_text(&name);
    ending.text[strlen(ending.text) - 1] = '^';
    struct rule rule = rule_of_glob(effect, ending.text, domain);
    return syntax_emit(parser, &rule, error);
}

enum line_kind dnsmasq_parse(const struct list_parser *parser, bool is_address, char *value,
                             struct error *error)
{
    char *target = strrchr(value, '/');
    if (*value != '/' || target == value)
        return SKIP(LINE_FOREIGN, error, "expected /DOMAIN/ after the =");
    *target++ = '\0';
    /* In address=, a target of # means 0.0.0.0, which blocks. In server=, it means the usual
     * upstream, which allows. */
    bool is_hash = strcmp(target, "#") == 0;
    if (*target && !is_hash && !(is_address && syntax_is_sink(target)))
        return SKIP(LINE_UNSUPPORTED, error, "%.80s does not block the name; that is for --%s",
                    target, is_address ? "hosts" : "route");
    enum rule_effect effect = is_hash && !is_address ? RULE_ALLOW : RULE_SERVER_BLOCK;
    enum line_kind kind = LINE_USED;
    char *domains = value + 1;
    for (const char *domain; (domain = strsep(&domains, "/"));) {
        if (emit_domain(parser, domain, effect, error) != LINE_USED)
            kind = LINE_UNSUPPORTED;
    }
    return kind;
}
