/* Copies a rule into a pattern, ranks it, and matches its glob. */
#include "local/lists/pattern.h"

#include <stdlib.h>

/* For a pattern that blocks, only its fixed ending counts: ||ad*.shop.example^ ranks as
 * shop.example, so that allowing shop.example overrules it. A pattern that allows was written for
 * just the names that it matches, so it ranks as the longest name, unless it is only a name with
 * conditions. A rule that names its devices wins a tie against a rule for all. */
static unsigned rank_of(const struct rule *rule)
{
    const char *star = strrchr(rule->glob, '*');
    const char *zone = strchr(star ? star : rule->glob, '.');
    size_t size = zone && strchr(zone, '^') ? strlen(zone) : 1;
    bool is_name = !star && size > 1 && rule->conditions.count > 0;
    return rank_of_size(rule_effect_blocks(rule->effect) || is_name ? size : DNS_NAME_MAX) +
           (conditions_have(&rule->conditions, ON_CLIENT, false) ||
            conditions_have(&rule->conditions, ON_GROUP, false));
}

static const char *keep_text(char **room, const char *text)
{
    const char *copy = *room;
    *room = stpcpy(*room, text) + 1;
    return copy;
}

static bool keep_conditions(struct conditions *copy, const struct conditions *conditions)
{
    size_t bytes = conditions->count * sizeof *conditions->items;
    if (bytes > 0 && (copy->items = malloc(bytes))) {
        memcpy(copy->items, conditions->items, bytes);
        copy->count = conditions->count;
    }
    return copy->count == conditions->count;
}

struct pattern *pattern_new(const struct rule *rule, const char *path, struct error *error)
{
    const char *texts[] = {rule->glob, rule->spared, rule->narrowing, rule->source, rule->text};
    size_t size = sizeof(struct pattern);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        size += strlen(texts[i]) + 1;
    struct pattern *pattern = error_if_null(error, malloc(size));
    if (!pattern)
        return NULL;
    *pattern = (struct pattern){
        .effect = rule->effect,
        .is_badfilter = rule->is_badfilter,
        .is_for_groups = conditions_have(&rule->conditions, ON_GROUP, false),
        .rank = rank_of(rule),
        .path = path,
    };
    char *room = pattern->glob;
    keep_text(&room, rule->glob);
    pattern->spared = keep_text(&room, rule->spared);
    pattern->narrowing = keep_text(&room, rule->narrowing);
    pattern->source = keep_text(&room, rule->source);
    pattern->text = keep_text(&room, rule->text);
    if ((keep_conditions(&pattern->conditions, &rule->conditions) || FAIL(error, OUT_OF_MEMORY)) &&
        (!*rule->source || (pattern->expression = expression_new(rule->source, error))))
        return pattern;
    pattern_free(pattern);
    return NULL;
}

void pattern_free(struct pattern *pattern)
{
    expression_free(pattern->expression);
    free(pattern->conditions.items);
    free(pattern);
}

int pattern_compare(const struct pattern *one, const struct pattern *other)
{
    int order = strcmp(one->glob, other->glob);
    order = order != 0 ? order : strcmp(one->source, other->source);
    order = order != 0 ? order : strcmp(one->spared, other->spared);
    order = order != 0 ? order : strcmp(one->narrowing, other->narrowing);
    return order != 0 ? order : (int)one->effect - (int)other->effect;
}

/* A byte of a label that could pass for a dot or an anchor becomes a ?. */
void subject_write(struct subject *subject, const struct dns_name *name)
{
    char *at = subject->text;
    *at++ = '|';
    for (const uint8_t *label = name->wire; *label; label += 1 + *label) {
        *at++ = '.';
        for (size_t i = 1; i <= *label; i++) {
            uint8_t byte = label[i];
            bool is_special = byte == '.' || byte == '|' || byte == '^' || byte == '\0';
            *at++ = (char)(is_special ? '?' : byte);
        }
    }
    *at++ = '^';
    *at = '\0';
    subject->size = (size_t)(at - subject->text);
}

/* Looks for the pieces between the glob's stars, in order. The first place where a piece fits
 * leaves the most room for the later pieces, so there is no need to backtrack. */
bool pattern_fits(const struct pattern *pattern, const struct subject *subject)
{
    const char *at = subject->text;
    const char *end = at + subject->size;
    for (const char *piece = pattern->glob; *piece;) {
        size_t length = strcspn(piece, "*");
        at = memmem(at, (size_t)(end - at), piece, length);
        if (!at)
            return false;
        at += length;
        piece += length + (piece[length] == '*');
    }
    for (const char *zone = pattern->spared; *zone;) {
        size_t length = strcspn(zone, "^") + 1;
        if (length <= subject->size && memcmp(end - length, zone, length) == 0)
            return false;
        zone += length;
    }
    return true;
}
