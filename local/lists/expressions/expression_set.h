/* Finds the regular expressions that match a name. Trying them all is slow, so the set remembers
 * the result for the latest 30,000 names or so. Once it is filled, any thread may search it. */
#pragma once

#include "local/lists/expressions/expression.h"

enum {
    EXPRESSIONS_MAX = 10 * 1000
};

struct expression_set;

/* Makes room for `count` expressions, or for EXPRESSIONS_MAX if that is less. NULL if there is no
 * memory or no random key. */
struct expression_set *expression_set_new(size_t count);
void expression_set_free(struct expression_set *set);

struct set_member {
    const struct expression *expression;
    const char *rule; /* For the log. */
    const void *owner;
};

/* The member's pointers must outlive the set. False if the set is full. */
bool expression_set_add(struct expression_set *set, struct set_member member);

typedef void expression_visitor(void *context, const void *owner);

/* Visits each expression that matches. `name` is as for matcher_new(). An expression that would
 * take too many steps does not match, and is logged. */
void expression_set_match(struct expression_set *set, struct bytes name, expression_visitor *visit,
                          void *context);
