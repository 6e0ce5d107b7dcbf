/* Holds a "pattern", which is a rule that a name and a scope cannot express: one with a star, such
 * as ||ad*.shop.example^, a regular expression, or a rule with conditions. */
#pragma once

#include "local/lists/expressions/expression.h"
#include "local/lists/rule.h"

/* The strings are copies of the rule's. */
struct pattern {
    struct pattern *next;
    enum rule_effect effect;
    bool is_badfilter;
    bool is_for_groups; /* It names the groups that it is for. */
    unsigned rank;
    struct expression *expression; /* NULL if it has none. */
    struct conditions conditions;
    const char *path;
    const char *spared;
    const char *narrowing;
    const char *source;
    const char *text;
    char glob[];
};

/* Of two rules that conflict, the one with the higher rank wins. A rule for a name ranks by the
 * name's size in wire form. */
static inline unsigned rank_of_size(size_t size)
{
    return 2 * (unsigned)size;
}

/* `path` must outlive the pattern. NULL, with `error` set, as from expression_new(). */
struct pattern *pattern_new(const struct rule *rule, const char *path, struct error *error);
void pattern_free(struct pattern *pattern);

/* Orders patterns so that those which match the same questions with the same effect are equal. */
int pattern_compare(const struct pattern *one, const struct pattern *other);

/* The text that globs are matched against: "|.NAME^". */
struct subject {
    size_t size;
    char text[DNS_NAME_MAX + 2];
};

void subject_write(struct subject *subject, const struct dns_name *name);

/* The name alone, as an expression sees it. It must not be the root. */
static inline struct bytes subject_name(const struct subject *subject)
{
    return (struct bytes){(const uint8_t *)subject->text + strlen("|."),
                          subject->size - strlen("|.^")};
}

/* Whether the name fits the glob, and is in no zone of $denyallow. The expression and the
 * conditions are left to the caller. */
bool pattern_fits(const struct pattern *pattern, const struct subject *subject);
