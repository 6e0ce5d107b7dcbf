/* Hands each line to the parser, and counts what comes of it. Lines whose meaning depends on the
 * rest of the file (formats/dialect.h) are put off until that has been read. */
#include "local/lists/reading.h"

#include "common/base/config/lines.h"
#include "common/base/config/word_list.h"
#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "local/lists/breadth.h"
#include "local/lists/formats/formats.h"

#include <unistd.h>

enum {
    FOREIGN_LINES_A_RULE_MAX = 4,
    FOREIGN_LINES_TO_GIVE_UP = 10000,
    /* A file with more rules is taken to be a published list, and not one that the owner wrote. */
    HANDWRITTEN_RULES_MAX = 100,
    PUT_OFF_MAX = 500, /* With this many, the dialect is chosen by what has been read so far. */
};

struct reader_state {
    struct rule_list *list;
    struct list_reading *reading;
    struct list_parser parser;
    struct style_census census;
    bool knows_dialect;
    struct word_list put_off;
    unsigned put_off_numbers[PUT_OFF_MAX];
    unsigned number; /* Of the line that is being parsed. */
    /* Patterns that count only if the file turns out to be handwritten, and the first one's line.
     */
    struct pattern *broad;
    size_t broad_count;
    unsigned first_broad;
    size_t expression_bytes;
    size_t foreign_lines;
    bool has_begun;
    bool is_web_page;
    bool is_binary;
    bool is_out_of_memory;
};

static bool add_pattern(struct reader_state *state, const struct rule *rule, struct error *error)
{
    struct list_content *content = &state->list->content;
    if (content->pattern_count + state->broad_count == LIST_PATTERNS_MAX)
        return FAIL(error, "the list has more than the limit of %d patterns", LIST_PATTERNS_MAX);
    if (*rule->source && state->expression_bytes >> 20 >= LIST_EXPRESSION_MEGABYTES_MAX)
        return FAIL(error, "the list's regular expressions take more than the limit of %d MB",
                    LIST_EXPRESSION_MEGABYTES_MAX);
    struct pattern *pattern = pattern_new(rule, state->list->path, error);
    if (!pattern)
        return false;
    state->expression_bytes += pattern->expression ? expression_bytes(pattern->expression) : 0;
    bool is_broad = !rule->may_be_broad && pattern_is_broad(pattern);
    struct pattern **first = is_broad ? &state->broad : &content->patterns;
    pattern->next = *first;
    *first = pattern;
    content->pattern_count += !is_broad;
    if (is_broad && state->broad_count++ == 0)
        state->first_broad = state->number;
    return true;
}

static bool add_name(struct reader_state *state, const struct rule *rule, struct error *error)
{
    uint32_t bit = rule_bit(rule->effect, rule->scope)
                   << (rule->is_badfilter ? BADFILTER_SHIFT : 0);
    return name_set_add(state->list->content.names, &rule->name, bit) || FAIL(error, OUT_OF_MEMORY);
}

static bool may_be_stray(const struct rule *rule, enum list_role role)
{
    if (rule->glob)
        return !strpbrk(rule->text, ".|^$/:");
    return (rule->effect == RULE_ALLOW || role == LIST_OF_ZONES) &&
           rule->name.size == rule->name.wire[0] + 2;
}

static bool add_rule(void *context, const struct rule *rule, struct error *error)
{
    struct reader_state *state = context;
    enum list_role role = state->list->role;
    if (!(rule->glob ? add_pattern : add_name)(state, rule, error)) {
        state->is_out_of_memory |= strcmp(error->text, OUT_OF_MEMORY) == 0;
        return false;
    }
    state->reading->rules++;
    state->reading->words += may_be_stray(rule, role);
    state->census.rules += rule_effect_blocks(rule->effect) == (role == LIST_THAT_BLOCKS);
    return true;
}

/* Some publishers wrap a real list in a few lines of HTML, so markup alone does not decide. */
static bool check_is_list(const struct reader_state *state)
{
    struct rule_list *list = state->list;
    const struct list_reading *reading = state->reading;
    size_t unusable = list->content.unusable_lines;
    size_t rules = reading->rules - reading->words;
    if (state->is_web_page && unusable >= rules)
        return FAIL(&list->problem, "%s is a web page, not a list", list->path);
    if (state->foreign_lines <= rules * FOREIGN_LINES_A_RULE_MAX &&
        (reading->rules > 0 || unusable == 0))
        return true;
    if (state->is_binary)
        return FAIL(&list->problem, "%s is not a list: it is neither text nor gzip", list->path);
    return FAIL(&list->problem, "%s is not a list: line %u: %s", list->path,
                reading->first_unusable, reading->first_reason.text);
}

static void note_unusable(struct reader_state *state, unsigned number, const struct error *reason)
{
    struct list_reading *reading = state->reading;
    if (state->list->content.unusable_lines++ == 0 || number <= reading->first_unusable) {
        reading->first_unusable = number;
        reading->first_reason = *reason;
    }
}

/* The chain has the first pattern last, so that one's reason is what stays. */
static void settle_broad(struct reader_state *state)
{
    struct list_content *content = &state->list->content;
    bool is_handwritten =
        !state->list->is_downloaded && state->reading->rules <= HANDWRITTEN_RULES_MAX;
    for (struct pattern *pattern = state->broad, *next; pattern; pattern = next) {
        next = pattern->next;
        if (is_handwritten) {
            pattern->next = content->patterns;
            content->patterns = pattern;
            content->pattern_count++;
            continue;
        }
        struct error reason;
        error_format(&reason,
                     "\"%.80s\" matches a large share of all names; if that is meant, put it in a "
                     "file of its own",
                     pattern->text);
        note_unusable(state, state->first_broad, &reason);
        state->reading->rules--;
        state->reading->words = MIN(state->reading->words, state->reading->rules);
        pattern_free(pattern);
    }
}

/* `error` says why the line was skipped, if it was. False if the reading is to end. */
static bool note_line(struct reader_state *state, enum line_kind kind, struct error *error)
{
    if (state->is_out_of_memory)
        return FAIL(error, OUT_OF_MEMORY);
    if (state->reading->rules > LIST_NAMES_MAX)
        return FAIL(error, "the list has more than the limit of %d names", LIST_NAMES_MAX);
    if (kind != LINE_USED)
        note_unusable(state, state->number, error);
    state->foreign_lines += kind == LINE_FOREIGN;
    return state->foreign_lines < FOREIGN_LINES_TO_GIVE_UP || check_is_list(state);
}

static bool parse_put_off(struct reader_state *state, struct error *error)
{
    state->parser.dialect = dialect_of(&state->census);
    state->knows_dialect = true;
    char *text = state->put_off.text;
    for (size_t i = 0; i < state->put_off.count; i++) {
        char *next = text + strlen(text) + 1;
        state->number = state->put_off_numbers[i];
        enum line_kind kind = list_parse_line(&state->parser, text, STYLE_AMBIGUOUS, error);
        if (!note_line(state, kind, error))
            return false;
        text = next;
    }
    return true;
}

static bool put_off(struct reader_state *state, const struct line *line, struct error *error)
{
    state->put_off_numbers[state->put_off.count] = line->number;
    state->is_out_of_memory = !word_list_add(&state->put_off, line->text, error);
    return !state->is_out_of_memory &&
           (state->put_off.count < PUT_OFF_MAX || parse_put_off(state, error));
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reader_state *state = context;
    thread_give_way();
    state->is_web_page |= !state->has_begun && line->first == '<';
    state->has_begun = true;
    state->number = line->number;
    state->is_binary |= line->is_binary;
    if (line->problem)
        return note_line(state, SKIP(LINE_FOREIGN, error, "%s", line->problem), error);
    enum line_style style = state->list->role == LIST_OF_ZONES
                                ? STYLE_PLAIN
                                : style_census_add(&state->census, line->text);
    if (style == STYLE_AMBIGUOUS && !state->knows_dialect)
        return put_off(state, line, error);
    return note_line(state, list_parse_line(&state->parser, line->text, style, error), error);
}

/* A wrong path is a fault of the config, not of the list. */
static bool is_readable_file(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && !S_ISDIR(facts.st_mode) && access(path, R_OK) == 0;
}

bool list_read_file(struct rule_list *list, int fd, struct list_reading *reading,
                    struct error *error)
{
    *reading = (struct list_reading){0};
    struct reader_state state = {.list = list, .reading = reading};
    state.parser = (struct list_parser){add_rule, &state, list->role,
                                        .has_exact_names = list->has_exact_names};
    bool has_comment = false;
    bool is_read =
        lines_read_noting_comments(list->file, fd, read_line, &state, &has_comment, error) &&
        (state.knows_dialect || parse_put_off(&state, error));
    word_list_release(&state.put_off);
    settle_broad(&state);
    reading->is_blank = !state.has_begun && !has_comment;
    if (is_read) {
        check_is_list(&state);
        return true;
    }
    if (!*list->problem.text)
        list->problem = *error;
    return !state.is_out_of_memory && stopping_allows_work(error) &&
           (list->url || is_readable_file(list->file));
}
