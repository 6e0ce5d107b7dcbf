/* Parses lines with a plain name, and lines in the adblock syntax as AdGuard applies it to DNS. */
#include "common/base/text.h"
#include "local/lists/formats/syntax.h"

#include <ctype.h>

enum anchor {
    ANCHOR_NONE,
    ANCHOR_LABEL, /* || */
    ANCHOR_NAME,  /* | or :// */
};

/* The part of a rule that says which names it matches: "||ads.example^" in
 * "@@||ads.example^$important". The `body` is then "ads.example". */
struct mask {
    enum anchor anchor;
    char *body;
    bool is_closed; /* It ended in ^ or |, so the name must end where the body ends. */
};

static struct mask split_mask(char *text)
{
    struct mask mask = {ANCHOR_NONE, text, false};
    if (strncmp(text, "||", 2) == 0)
        mask = (struct mask){ANCHOR_LABEL, text + 2, false};
    else if (*text == '|' || strncmp(text, "://", 3) == 0)
        mask = (struct mask){ANCHOR_NAME, text + (*text == '|' ? 1 : 3), false};
    char *end = mask.body + strcspn(mask.body, "^|");
    if (*end && end[strspn(end, "^|*")] == '\0') {
        mask.is_closed = true;
        end -= end > mask.body && end[-1] == '.';
        *end = '\0';
    }
    return mask;
}

static bool add_spared(char *zones, struct writer *spared, struct error *error)
{
    for (const char *zone; (zone = strsep(&zones, "|"));) {
        struct dns_name name;
        if (!syntax_parse_name(zone, &name, error))
            return false;
        struct dns_name_text text = dns_name_text(&name);
        write_u8(spared, '.');
        write_bytes(spared, text.text, strlen(text.text) - 1);
        write_u8(spared, '^');
    }
    return !spared->failed || FAIL(error, "$denyallow has too many names");
}

/* Room for what a rule's modifiers say. */
struct modifiers {
    struct writer spared;
    char narrowing[RULE_TEXT_MAX];
    struct rule_condition conditions[CONDITIONS_MAX];
};

/* Any modifier that is not named here narrows the rule in a way that we cannot check, so the rule
 * is skipped: without the modifier it would match too much. */
static bool apply_modifier(char *modifier, struct rule *rule, struct modifiers *room,
                           struct error *error)
{
    static const char *const conditions[] = {
        [ON_TYPE] = "dnstype=", [ON_CLIENT] = "client=", [ON_GROUP] = "ctag="};
    for (size_t kind = 0; kind < COUNT_OF(conditions); kind++) {
        if (!text_after(modifier, conditions[kind]))
            continue;
        text_append(room->narrowing, sizeof room->narrowing, "%s,", modifier);
        return conditions_parse(&rule->conditions, (enum condition_kind)kind,
                                modifier + strlen(conditions[kind]), error);
    }
    if (text_after(modifier, "denyallow="))
        return add_spared(modifier + strlen("denyallow="), &room->spared, error);
    if (strcmp(modifier, "important") == 0)
        rule->effect =
            rule_effect_blocks(rule->effect) ? RULE_IMPORTANT_BLOCK : RULE_IMPORTANT_EXCEPTION;
    else if (strcmp(modifier, "badfilter") == 0)
        rule->is_badfilter = true;
    else
        return FAIL(error, "the modifier $%.40s is not supported", modifier);
    return true;
}

/* Turns a plain NAME, or *.NAME, into ||NAME^. Both forms cover the name itself and all the names
 * below it. In a list of exact names, a plain NAME becomes |NAME^. */
static void anchor_plain_name(struct mask *mask, bool is_exact)
{
    if (mask->anchor != ANCHOR_NONE || mask->is_closed)
        return;
    char *name = mask->body + (strncmp(mask->body, "*.", 2) == 0 ? 2 : 0);
    size_t length = strlen(name);
    if (length == 0 || *name == '.' || *name == '-' || name[length - 1] == '-' || strchr(name, '*'))
        return;
    if (name[length - 1] == '.')
        name[length - 1] = '\0';
    *mask = (struct mask){is_exact && name == mask->body ? ANCHOR_NAME : ANCHOR_LABEL, name, true};
}

/* The name that the mask stands for, or NULL if only a glob can express the mask. */
static const char *name_of_mask(const struct mask *mask, enum rule_scope *scope)
{
    const char *name = mask->body;
    *scope = mask->anchor == ANCHOR_NAME ? SCOPE_NAME : SCOPE_NAME_AND_BELOW;
    if (strncmp(name, "*.", 2) == 0 || (*name == '.' && mask->anchor == ANCHOR_NONE)) {
        name = strchr(name, '.') + 1;
        *scope = SCOPE_BELOW;
    } else if (mask->anchor == ANCHOR_NONE) {
        return NULL;
    }
    return mask->is_closed && !strchr(name, '*') ? name : NULL;
}

/* Whether the mask is unlikely to be an accident. A single word such as "com" would block a whole
 * top-level domain, and may be only a stray word, or the end of a download that broke off. So a
 * single word counts only in an explicit form, such as ||com^, *.com, ||shop- or *ads*. */
static bool is_deliberate(const struct mask *mask)
{
    const char *body = mask->body;
    if (!body[strspn(body, "*.")])
        return false;
    if (mask->is_closed && (mask->anchor != ANCHOR_NONE || *body == '.'))
        return true;
    if (mask->anchor == ANCHOR_NONE && strncmp(body, "*.", 2) == 0 && !strchr(body + 2, '*'))
        return true;
    char last = body[strlen(body) - 1];
    if (last == '*' || (mask->anchor != ANCHOR_NONE && strchr("-_.", last)))
        return true;
    const char *dot = strchr(body + strspn(body, "*."), '.');
    return dot && dot[1] != '\0';
}

static bool write_glob(const struct mask *mask, struct writer *glob, struct error *error)
{
    static const char *const starts[] = {"|.*", ".", "|."};
    struct dns_name name;
    struct dns_name_text ascii;
    const char *body = mask->body;
    if (strchr(body, '*') == NULL && dns_name_parse(body, &name, error)) {
        ascii = dns_name_text(&name);
        ascii.text[strlen(ascii.text) - (body[strlen(body) - 1] != '.')] = '\0';
        body = ascii.text;
    }
    write_bytes(glob, starts[mask->anchor], strlen(starts[mask->anchor]));
    for (const char *at = body; *at; at++) {
        if (!isalnum((uint8_t)*at) && !strchr("-_.*", *at))
            return FAIL(error, "\"%.80s\" is not a pattern of names", mask->body);
        if (*at != '*' || glob->data[glob->size - 1] != '*')
            write_u8(glob, (uint8_t)tolower((uint8_t)*at));
    }
    if (mask->is_closed)
        write_u8(glob, '^');
    write_u8(glob, '\0');
    return !glob->failed || FAIL(error, "the pattern is longer than any name");
}

static enum line_kind emit_mask(const struct list_parser *parser, struct mask mask,
                                struct rule *rule, struct error *error)
{
    anchor_plain_name(&mask, parser->has_exact_names);
    const char *name = *rule->spared || *rule->narrowing ? NULL : name_of_mask(&mask, &rule->scope);
    if (name)
        return syntax_parse_name(name, &rule->name, error) ? syntax_emit(parser, rule, error)
                                                           : LINE_FOREIGN;
    uint8_t glob[DNS_NAME_MAX + sizeof "|.*^"];
    struct writer writer = writer_of(glob, sizeof glob);
    if (!write_glob(&mask, &writer, error))
        return LINE_FOREIGN;
    struct rule pattern = *rule;
    pattern.glob = (const char *)glob;
    return syntax_emit(parser, &pattern, error);
}

/* A star alone may be a stray one, so it needs an anchor or a modifier. */
static bool is_every_name(const struct mask *mask, bool has_modifiers)
{
    bool has_star = strcmp(mask->body, "*") == 0 || strcmp(mask->body, "*.*") == 0;
    return has_star && (has_modifiers || mask->is_closed || mask->anchor != ANCHOR_NONE);
}

static enum line_kind parse_mask(const struct list_parser *parser, char *text, bool has_modifiers,
                                 struct rule *rule, struct error *error)
{
    struct mask mask = split_mask(text);
    bool is_narrowed = *rule->spared || *rule->narrowing;
    if (is_every_name(&mask, has_modifiers) || (is_narrowed && !*mask.body)) {
        rule->glob = GLOB_OF_EVERY_NAME;
        rule->may_be_broad |= mask.is_closed;
        return syntax_emit(parser, rule, error);
    }
    if (*mask.body == '/' || (mask.anchor != ANCHOR_NONE && strpbrk(mask.body, "/^")))
        return SKIP(LINE_UNSUPPORTED, error, "a rule with a path is for browsers");
    if (*mask.body && syntax_looks_like_address(mask.body))
        return SKIP(LINE_FOREIGN, error, "\"%.80s\" is not a domain name", mask.body);
    bool is_allowed_word = parser->role == LIST_THAT_ALLOWS && isalnum((uint8_t)*mask.body) &&
                           mask.anchor == ANCHOR_NONE && !strchr(mask.body, '*');
    if (!is_narrowed && !is_allowed_word && !is_deliberate(&mask))
        return SKIP(isalnum((uint8_t)*mask.body) ? LINE_UNSUPPORTED : LINE_FOREIGN, error,
                    "\"%.80s\" is no full name; a whole top-level domain is written ||name^, and "
                    "every name ||*^$important",
                    rule->text);
    return emit_mask(parser, mask, rule, error);
}

/* The slash that ends /EXPRESSION/ or /EXPRESSION/$MODIFIERS, or NULL for any other text. An
 * expression that needs a slash is about URLs, and can match no name. */
static char *end_of_expression(char *text)
{
    if (*text != '/')
        return NULL;
    for (char *at = text + 1; *at; at++) {
        if (*at == '/')
            return at[1] == '\0' || at[1] == '$' ? at : NULL;
        if (*at == '[' && strchr(at, ']'))
            at = strchr(at, ']');
    }
    return NULL;
}

enum line_kind adblock_parse(const struct list_parser *parser, char *text, struct error *error)
{
    char original[RULE_TEXT_MAX];
    text_copy(original, sizeof original, text);
    bool is_exception = strncmp(text, "@@", 2) == 0;
    text += is_exception ? 2 : 0;
    char *slash = end_of_expression(text);
    char *modifiers = slash ? slash : text;
    strsep(&modifiers, "$");
    bool has_modifiers = modifiers != NULL;

    uint8_t spared[RULE_TEXT_MAX];
    struct modifiers room; /* Not zeroed, since it is large and most rules have no modifier. */
    room.spared = writer_of(spared, sizeof spared - 1);
    *room.narrowing = '\0';
    struct rule rule = rule_of_glob(is_exception ? RULE_EXCEPTION : RULE_BLOCK, NULL, original);
    rule.spared = (const char *)spared;
    rule.narrowing = room.narrowing;
    rule.conditions.items = room.conditions;
    for (char *modifier; (modifier = strsep(&modifiers, ","));) {
        if (!apply_modifier(modifier, &rule, &room, error))
            return LINE_UNSUPPORTED;
    }
    spared[room.spared.size] = '\0';
    rule.may_be_broad = *spared || conditions_have(&rule.conditions, ON_CLIENT, false) ||
                        conditions_have(&rule.conditions, ON_GROUP, false);
    if (!slash)
        return parse_mask(parser, text, has_modifiers, &rule, error);
    *slash = '\0';
    rule.source = text + 1;
    return syntax_emit_expression(parser, rule, error);
}
