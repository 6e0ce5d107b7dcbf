/* Stands in for pcre.c in a build without PCRE2, in which no expression can be made. */
#include "local/lists/expressions/expression.h"

struct expression *expression_new(const char *source, struct error *error)
{
    (void)source;
    error_format(error, "this build has no regular expressions; build it with PCRE2");
    return NULL;
}

void expression_free(struct expression *expression)
{
    (void)expression;
}

size_t expression_bytes(const struct expression *expression)
{
    (void)expression;
    return 0;
}

struct matcher *matcher_new(struct bytes name)
{
    (void)name;
    return NULL;
}

void matcher_free(struct matcher *matcher)
{
    (void)matcher;
}

enum match matcher_try(struct matcher *matcher, const struct expression *expression)
{
    (void)matcher, (void)expression;
    return MATCH_NO;
}
