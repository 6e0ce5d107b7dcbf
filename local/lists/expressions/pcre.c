/* Drives PCRE2. Its own match limit starts anew at each position in the name, and cannot be shared
 * among expressions, so the steps are counted in a callout. */
#include "local/lists/expressions/expression.h"
#include "local/lists/expressions/literal.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <stdlib.h>

enum {
    BACKTRACKING_KILOBYTES_MAX = 512
};

struct expression {
    pcre2_code *code;
    struct literal literal;
};

struct matcher {
    struct bytes name;
    pcre2_match_context *context;
    pcre2_match_data *data;
    unsigned steps;
    unsigned steps_max; /* For the expression that is being tried. */
};

struct expression *expression_new(const char *source, struct error *error)
{
    int cause = PCRE2_ERROR_HEAP_FAILED;
    PCRE2_SIZE offset;
    struct expression *expression = malloc(sizeof *expression);
    if (expression) {
        expression->literal = literal_needed_by(source);
        expression->code =
            pcre2_compile((PCRE2_SPTR)source, PCRE2_ZERO_TERMINATED,
                          PCRE2_CASELESS | PCRE2_AUTO_CALLOUT | PCRE2_NEVER_UTF | PCRE2_NEVER_UCP,
                          &cause, &offset, NULL);
        if (expression->code)
            return expression;
    }
    free(expression);
    if (cause == PCRE2_ERROR_HEAP_FAILED)
        return error_if_null(error, NULL);
    PCRE2_UCHAR reason[128] = "";
    pcre2_get_error_message(cause, reason, sizeof reason);
    error_format(error, "the regular expression \"%.80s\" is malformed: %s", source, reason);
    return NULL;
}

void expression_free(struct expression *expression)
{
    if (expression)
        pcre2_code_free(expression->code);
    free(expression);
}

size_t expression_bytes(const struct expression *expression)
{
    size_t size = 0;
    pcre2_pattern_info(expression->code, PCRE2_INFO_SIZE, &size);
    return sizeof *expression + size;
}

static int count_step(pcre2_callout_block *block, void *context)
{
    (void)block;
    struct matcher *matcher = context;
    return ++matcher->steps < matcher->steps_max ? 0 : PCRE2_ERROR_CALLOUT;
}

struct matcher *matcher_new(struct bytes name)
{
    struct matcher *matcher = malloc(sizeof *matcher);
    if (!matcher)
        return NULL;
    *matcher = (struct matcher){.name = name,
                                .context = pcre2_match_context_create(NULL),
                                .data = pcre2_match_data_create(1, NULL)};
    if (!matcher->context || !matcher->data) {
        matcher_free(matcher);
        return NULL;
    }
    pcre2_set_callout(matcher->context, count_step, matcher);
    pcre2_set_heap_limit(matcher->context, BACKTRACKING_KILOBYTES_MAX);
    return matcher;
}

void matcher_free(struct matcher *matcher)
{
    if (!matcher)
        return;
    pcre2_match_data_free(matcher->data);
    pcre2_match_context_free(matcher->context);
    free(matcher);
}

enum match matcher_try(struct matcher *matcher, const struct expression *expression)
{
    const struct literal *literal = &expression->literal;
    if (!memmem(matcher->name.data, matcher->name.size, literal->text, literal->length))
        return MATCH_NO;
    if (matcher->steps >= NAME_STEPS_MAX)
        return MATCH_TOO_COSTLY;
    matcher->steps_max = matcher->steps + EXPRESSION_STEPS_MAX;
    int result = pcre2_match(expression->code, matcher->name.data, matcher->name.size, 0, 0,
                             matcher->data, matcher->context);
    if (result >= 0 || result == PCRE2_ERROR_NOMATCH)
        return result >= 0 ? MATCH_YES : MATCH_NO;
    return result == PCRE2_ERROR_NOMEMORY ? MATCH_OUT_OF_MEMORY : MATCH_TOO_COSTLY;
}
