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

/* Applies $important, $badfilter and $denyallow. Any other modifier narrows the rule in a way that
 * we cannot check, so the rule is skipped: without the modifier it would match too much. */
static bool apply_modifiers(char *modifiers, struct rule *rule, struct writer *spared,
                            struct error *error)
{
    for (char *modifier; (modifier = strsep(&modifiers, ","));) {
        if (strcmp(modifier, "important") == 0)
            rule->effect =
                rule_effect_blocks(rule->effect) ? RULE_IMPORTANT_BLOCK : RULE_IMPORTANT_EXCEPTION;
        else if (strcmp(modifier, "badfilter") == 0)
            rule->is_badfilter = true;
        else if (!text_after(modifier, "denyallow="))
            return FAIL(error, "the modifier $%.40s is not supported", modifier);
        else if (!add_spared(modifier + strlen("denyallow="), spared, error))
            return false;
    }
    return true;
}

/* Turns a plain NAME, or *.NAME, into ||NAME^. Both forms cover the name itself and all the names
 * below it. */
static void anchor_plain_name(struct mask *mask)
{
    if (mask->anchor != ANCHOR_NONE || mask->is_closed)
        return;
    char *name = mask->body + (strncmp(mask->body, "*.", 2) == 0 ? 2 : 0);
    size_t length = strlen(name);
    if (length == 0 || *name == '.' || *name == '-' || name[length - 1] == '-' || strchr(name, '*'))
        return;
    if (name[length - 1] == '.')
        name[length - 1] = '\0';
    *mask = (struct mask){ANCHOR_LABEL, name, true};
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
 * single word counts only in an explicit form, such as ||com^ or *.com. */
static bool is_deliberate(const struct mask *mask)
{
    const char *body = mask->body;
    if (!body[strspn(body, "*.")])
        return false;
    if (mask->is_closed && (mask->anchor != ANCHOR_NONE || *body == '.'))
        return true;
    if (mask->anchor == ANCHOR_NONE && strncmp(body, "*.", 2) == 0 && !strchr(body + 2, '*'))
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
    anchor_plain_name(&mask);
    const char *name = *rule->spared ? NULL : name_of_mask(&mask, &rule->scope);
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

enum line_kind adblock_parse(const struct list_parser *parser, char *text, struct error *error)
{
    char original[RULE_TEXT_MAX];
    text_copy(original, sizeof original, text);
    bool is_exception = strncmp(text, "@@", 2) == 0;
    char *modifiers = text + (is_exception ? 2 : 0);
    struct mask mask = split_mask(strsep(&modifiers, "$"));
    uint8_t spared[RULE_TEXT_MAX];
    struct writer writer = writer_of(spared, sizeof spared - 1);
    struct rule rule = {.effect = is_exception ? RULE_EXCEPTION : RULE_BLOCK,
                        .spared = (const char *)spared,
                        .text = original};
    if (!apply_modifiers(modifiers, &rule, &writer, error))
        return LINE_UNSUPPORTED;
    spared[writer.size] = '\0';
    if (*mask.body == '/' || (mask.anchor != ANCHOR_NONE && strpbrk(mask.body, "/^")))
        return SKIP(LINE_UNSUPPORTED, error,
                    "rules with a path or a regular expression are not "
                    "supported");
    if (*mask.body && syntax_looks_like_address(mask.body))
        return SKIP(LINE_FOREIGN, error, "\"%.80s\" is not a domain name", mask.body);
    bool is_allowed_word = parser->role == LIST_THAT_ALLOWS && isalnum((uint8_t)*mask.body) &&
                           mask.anchor == ANCHOR_NONE && !strchr(mask.body, '*');
    if (!*spared && !is_allowed_word && !is_deliberate(&mask))
        return SKIP(isalnum((uint8_t)*mask.body) ? LINE_UNSUPPORTED : LINE_FOREIGN, error,
                    "\"%.80s\" is no full name; a whole top-level domain is written ||name^",
                    original);
    return emit_mask(parser, mask, &rule, error);
}
