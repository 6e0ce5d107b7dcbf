/* Parses response policy zones (RPZ), but only the records that are triggered by a question's name.
 * Records are split into words here, and not parsed by ldns, because a list may have a million of
 * them and they come in only three simple shapes. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"
#include "local/lists/name_set.h"

#include <ctype.h>
#include <strings.h>

enum {
    SOA_LINES_MAX = 8, /* A parenthesis that is never closed must not swallow the list. */
    WORDS_BEFORE_DATA_MAX = 4,
};

static bool is_one_of(const char *word, const char *const *choices)
{
    for (; *choices; choices++) {
        if (strcasecmp(word, *choices) == 0)
            return true;
    }
    return false;
}

#define IS_ONE_OF(word, ...) is_one_of(word, (const char *const[]){__VA_ARGS__, NULL})

static bool is_ttl_or_class(const char *word)
{
    return (isdigit((uint8_t)*word) && !strchr(word, '.')) || strcasecmp(word, "IN") == 0;
}

bool record_words_split(char *text, struct record_words *words)
{
    words->owner = NULL;
    for (size_t i = 0; i < WORDS_BEFORE_DATA_MAX && (words->type = text_next_word(&text)); i++) {
        if (IS_ONE_OF(words->type, "CNAME", "A", "AAAA", "SOA", "NS"))
            return (words->data = text_next_word(&text)) != NULL;
        if (is_ttl_or_class(words->type))
            continue;
        if (i > 0)
            break;
        words->owner = words->type;
    }
    return false;
}

/* A name without the last dot is under the origin (RFC 1035 section 5.1). */
static bool resolve(const struct list_parser *parser, const char *text, struct dns_name *name,
                    struct error *error)
{
    const struct dns_name *origin = parser->origin.size > 0 ? &parser->origin : &dns_root;
    if (!dns_name_parse(strcmp(text, "@") == 0 ? "." : text, name, error))
        return false;
    if (text[strlen(text) - 1] == '.')
        return true;
    return dns_name_append(name, origin) || FAIL(error, "the name is too long with its $ORIGIN");
}

/* Finds the name that a record blocks or allows, which is its owner without the policy zone's own
 * name: in the zone rpz.test, the owner ads.example.rpz.test stands for ads.example. */
static bool find_trigger(const struct list_parser *parser, const char *owner, struct rule *rule,
                         struct error *error)
{
    bool is_wildcard = *owner == '*' && (owner[1] == '.' || owner[1] == '\0');
    rule->scope = is_wildcard ? SCOPE_BELOW : SCOPE_NAME;
    if (is_wildcard)
        owner = owner[1] ? owner + 2 : "@";
    struct dns_name *name = &rule->name;
    if (!resolve(parser, owner, name, error))
        return false;
    if (parser->apex.size > 0 && dns_name_is_under(name, &parser->apex)) {
        name->size = (uint8_t)(name->size - parser->apex.size + 1);
        name->wire[name->size - 1] = 0;
    }
    const uint8_t *last = name->wire;
    while (*last && last[1 + *last])
        last += 1 + *last;
    if (*last > 4 && memcmp(last + 1, "rpz-", 4) == 0)
        return FAIL(error, "only a question's name is supported as a trigger");
    return name_set_can_hold(name) || (is_wildcard && name->size == 1) ||
           FAIL(error, "\"%.80s\" is not a host's name", owner);
}

static enum line_kind parse_policy(const struct list_parser *parser,
                                   const struct record_words *words, struct error *error)
{
    struct rule rule = {.effect = RULE_SERVER_BLOCK};
    bool is_alias = strcasecmp(words->type, "CNAME") == 0;
    if (!is_alias && !syntax_looks_like_address(words->data))
        return SKIP(LINE_FOREIGN, error, "the line is in none of the formats of lists");
    if (is_alias && strcasecmp(words->data, "rpz-passthru.") == 0)
        rule.effect = RULE_ALLOW;
    else if (is_alias ? !IS_ONE_OF(words->data, ".", "*.", "rpz-drop.")
                      : !syntax_is_sink(words->data))
        return SKIP(LINE_UNSUPPORTED, error, "%.80s does not block the name", words->data);
    if (!words->owner)
        return LINE_USED; /* It is one more record for the previous line's name. */
    if (!find_trigger(parser, words->owner, &rule, error))
        return LINE_UNSUPPORTED;
    return rule.name.size == 1 ? syntax_emit_everything(parser, rule.effect, words->owner, error)
                               : syntax_emit(parser, &rule, error);
}

static enum line_kind parse_origin(struct list_parser *parser, char *text, struct error *error)
{
    struct dns_name origin;
    if (!resolve(parser, text_trim(text), &origin, error))
        return LINE_FOREIGN;
    parser->origin = origin;
    if (parser->apex.size == 0)
        parser->apex = origin;
    return LINE_USED;
}

enum line_kind rpz_parse(struct list_parser *parser, char *text, struct error *error)
{
    text[strcspn(text, ";")] = '\0';
    if (parser->soa_lines_left > 0) {
        parser->soa_lines_left = strchr(text, ')') ? 0 : parser->soa_lines_left - 1;
        return LINE_USED;
    }
    if (text_after(text, "$TTL"))
        return LINE_USED;
    if (text_after(text, "$ORIGIN"))
        return parse_origin(parser, text + strlen("$ORIGIN"), error);

    bool goes_on = strchr(text, '(') && !strchr(text, ')');
    struct record_words words;
    if (!record_words_split(text, &words))
        return SKIP(LINE_FOREIGN, error, "the line is in none of the formats of lists");
    if (strcasecmp(words.type, "SOA") == 0) {
        struct dns_name apex;
        parser->soa_lines_left = goes_on ? SOA_LINES_MAX : 0;
        if (!resolve(parser, words.owner ? words.owner : "@", &apex, error))
            return LINE_FOREIGN;
        parser->apex = apex;
        if (parser->origin.size == 0)
            parser->origin = apex;
        return LINE_USED;
    }
    return strcasecmp(words.type, "NS") == 0 ? LINE_USED : parse_policy(parser, &words, error);
}
