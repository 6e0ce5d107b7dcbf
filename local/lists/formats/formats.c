/* Works out which format a line is in, and parses the lines that are in hosts format. */
#include "local/lists/formats/formats.h"

#include "common/base/address.h"
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

#include <ctype.h>

/* Lists in hosts format start with the usual entries, such as localhost, which are not to be
 * blocked. */
static bool is_boilerplate(const char *name)
{
    const char *dot = strchr(name, '.');
    return !dot || dot[1] == '\0' || text_after(name, "localhost.localdomain") ||
           strcmp(name, "0.0.0.0") == 0;
}

/* People start a remark with ;, !, //, a dash or a bracket, although the format has only #. */
static bool starts_remark(const char *word)
{
    return (ispunct((uint8_t)*word) && !strchr("_*.", *word)) ||
           strncmp(word, "\xe2\x80", 2) == 0; /* The dashes and quotes of Unicode. */
}

static enum line_kind parse_hosts_line(const struct list_parser *parser, const char *address,
                                       char *names, struct error *error)
{
    enum rule_scope scope = parser->role == LIST_THAT_ALLOWS ? SCOPE_NAME_AND_BELOW : SCOPE_NAME;
    bool is_sink = syntax_is_sink(address);
    enum line_kind kind = LINE_USED;
    names[strcspn(names, "#;")] = '\0';
    const char *name = text_next_word(&names);
    while (name) {
        if (!is_boilerplate(name) && !is_sink)
            return SKIP(LINE_UNSUPPORTED, error,
                        "%s gives the name an address; that is for --hosts", address);
        if (!is_boilerplate(name) &&
            syntax_emit_name(parser, name, RULE_SERVER_BLOCK, scope, error) != LINE_USED)
            kind = LINE_UNSUPPORTED;
        name = text_next_word(&names);
        if (name && starts_remark(name))
            break;
    }
    return kind;
}

/* A scope such as %lo0 is cut off: it may name an interface of another system. */
static bool is_address(char *word)
{
    if (!syntax_looks_like_address(word))
        return false;
    struct address address;
    struct error ignored;
    word[strcspn(word, "%")] = '\0';
    return syntax_is_sink(word) || address_parse(word, 1, &address, &ignored);
}

/* Such as example.com##.banner, which hides a part of a page. */
static bool is_cosmetic(const char *text)
{
    const char *mark = text + strcspn(text, "#$ \t");
    return (*mark == '#' && mark[1] != '\0' && strchr("#@?$%", mark[1])) ||
           (*mark == '$' && (mark[1] == '$' || mark[1] == '@'));
}

static enum line_kind parse_word(const struct list_parser *parser, char *word,
                                 enum line_style style, struct error *error)
{
    if (style == STYLE_REGEX)
        return pihole_parse(parser, word, error);
    if (style == STYLE_AMBIGUOUS)
        return ambiguous_parse(parser, word, error);
    return tagged_is_rule(word) ? tagged_parse(parser, word, error)
                                : adblock_parse(parser, word, error);
}

static enum line_kind parse_words(struct list_parser *parser, char *text, enum line_style style,
                                  struct error *error)
{
    size_t length = strcspn(text, " \t");
    char *rest = text + length + strspn(text + length, " \t");
    char first[80];
    if (*rest && text_copy_part(first, sizeof first, text, length) && is_address(first))
        return parse_hosts_line(parser, first, rest, error);
    if (*text != '/' && is_cosmetic(text))
        return SKIP(LINE_UNSUPPORTED, error, "the rule is for browsers");
    if (*rest == '/' && length == strlen("address") && text_after(text, "address"))
        return smartdns_parse(parser, rest, error);
    if (*rest == '@' && !tagged_is_rule(text))
        return SKIP(LINE_UNSUPPORTED, error, "a rule cannot have times; give its group a schedule");
    if (*rest != '@' && !ends_rule(rest) && *text != '|' && strncmp(text, "@@", 2) != 0)
        return rpz_parse(parser, text, error);
    text[length] = '\0';
    return parse_word(parser, text, style, error);
}

/* Steps over the keyword, if the text starts with it. */
static bool take(char **text, const char *keyword)
{
    if (**text != *keyword || !text_after(*text, keyword))
        return false;
    *text += strlen(keyword);
    return true;
}

enum line_kind list_parse_line(struct list_parser *parser, char *text, enum line_style style,
                               struct error *error)
{
    if (line_is_comment(text))
        return LINE_USED;
    if (parser->role == LIST_OF_ZONES)
        return zones_parse(parser, text, error);
    if (parser->soa_lines_left > 0)
        return rpz_parse(parser, text, error);
    if (take(&text, "address="))
        return dnsmasq_parse(parser, true, text, error);
    if (take(&text, "local=") || take(&text, "server="))
        return dnsmasq_parse(parser, false, text, error);
    if (take(&text, "local-zone:"))
        return unbound_parse_zone(parser, text, error);
    if (take(&text, "local-data:"))
        return unbound_parse_data(parser, text, error);
    return parse_words(parser, text, style, error);
}
