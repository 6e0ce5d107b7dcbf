/* Compiles and matches one regular expression, with PCRE2. A compiled expression is read-only, so
 * any thread may use it. Letter case never matters. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

struct expression;

/* NULL, with `error` set, if the source is malformed or this build has no PCRE2. If memory is
 * short, the error is OUT_OF_MEMORY. */
struct expression *expression_new(const char *source, struct error *error);
void expression_free(struct expression *expression);

/* How much memory it takes. */
size_t expression_bytes(const struct expression *expression);

/* A "step" is one try of one item of an expression, such as a letter or a bracket. Work is counted
 * in steps and not in time, so that a name gets the same verdict on a busy machine. */
enum {
    EXPRESSION_STEPS_MAX = 10 * 1000,
    NAME_STEPS_MAX = 500 * 1000,
};

/* Tries expressions on one name, and counts their steps together. */
struct matcher;

/* `name` is text without the last dot, in lower case, and must outlive the matcher. NULL if there
 * is no memory. */
struct matcher *matcher_new(struct bytes name);
void matcher_free(struct matcher *matcher);

enum match {
    MATCH_NO,
    MATCH_YES,
    MATCH_TOO_COSTLY, /* The expression, or the name, has used up its steps. */
    MATCH_OUT_OF_MEMORY,
};

enum match matcher_try(struct matcher *matcher, const struct expression *expression);
