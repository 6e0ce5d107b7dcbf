/* Reads a file's rules into a list, and refuses a file that does not look like a list. */
#include "local/lists/rule_list.h"

#include "common/base/clock.h"
#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/config/list_url.h"
#include "local/lists/copies.h"
#include "local/lists/formats/formats.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    FOREIGN_LINES_A_RULE_MAX = 4,
    FOREIGN_LINES_TO_GIVE_UP = 10000,
    SHOWN_URL_CAPACITY = 256,
};

struct reading {
    struct rule_list *list;
    struct list_parser parser;
    size_t rules;
    /* How many of the rules allow a name of one label, or list it as a zone. Any stray word makes
     * such a rule, so these are no evidence that the file is a list. */
    size_t words;
    size_t foreign_lines;
    bool has_begun;
    bool has_comment;
    bool is_web_page;
    bool is_binary;
    bool is_out_of_memory;
    unsigned first_unusable;
    struct error first_reason;
};

static bool add_pattern(struct reading *reading, const struct rule *rule)
{
    struct list_content *content = &reading->list->content;
    struct pattern *pattern = pattern_new(rule, reading->list->path);
    if (!pattern)
        return false;
    pattern->next = content->patterns;
    content->patterns = pattern;
    content->pattern_count++;
    return true;
}

static bool add_rule(void *context, const struct rule *rule, struct error *error)
{
    struct reading *reading = context;
    struct list_content *content = &reading->list->content;
    if (rule->glob && content->pattern_count == LIST_PATTERNS_MAX)
        return FAIL(error, "the list has more than the limit of %d patterns", LIST_PATTERNS_MAX);
    uint32_t bit = rule_bit(rule->effect, rule->scope)
                   << (rule->is_badfilter ? BADFILTER_SHIFT : 0);
    reading->is_out_of_memory |=
        !(rule->glob ? add_pattern(reading, rule) : name_set_add(content->names, &rule->name, bit));
    reading->rules++;
    bool may_be_word = rule->effect == RULE_ALLOW || reading->list->role == LIST_OF_ZONES;
    reading->words += may_be_word && !rule->glob && rule->name.size == rule->name.wire[0] + 2;
    return true;
}

/* Some publishers wrap a real list in a few lines of HTML, so markup alone does not decide. */
static bool check_is_list(const struct reading *reading, struct error *error)
{
    size_t unusable = reading->list->content.unusable_lines;
    size_t rules = reading->rules - reading->words;
    if (reading->is_web_page && unusable >= rules)
        return FAIL(error, "%s is a web page, not a list", reading->list->path);
    if (reading->foreign_lines <= rules * FOREIGN_LINES_A_RULE_MAX &&
        (reading->rules > 0 || unusable == 0))
        return true;
    if (reading->is_binary)
        return FAIL(error, "%s is not a list: it is neither text nor gzip", reading->list->path);
    return FAIL(error, "%s is not a list: line %u: %s", reading->list->path,
                reading->first_unusable, reading->first_reason.text);
}

/* Refuses a file that had rules and now has nothing, since that is what a failed download leaves. A
 * comment in the file shows that someone emptied it on purpose. */
static bool check_is_not_wiped(const struct reading *reading, const struct rule_list *previous,
                               struct error *error)
{
    bool had_rules = previous && (name_set_count(previous->content.names) > 0 ||
                                  previous->content.pattern_count > 0);
    return !had_rules || reading->has_begun || reading->has_comment ||
           FAIL(error, "%s has become empty (if that is meant, put a # comment in it)",
                reading->list->path);
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    thread_give_way();
    reading->is_web_page |= !reading->has_begun && *line->text == '<';
    reading->has_begun = true;
    reading->is_binary |= line->is_binary;
    enum line_kind kind = line->problem ? SKIP(LINE_FOREIGN, error, "%s", line->problem)
                                        : list_parse_line(&reading->parser, line->text, error);
    if (reading->is_out_of_memory)
        return FAIL(error, OUT_OF_MEMORY);
    if (reading->rules > LIST_NAMES_MAX)
        return FAIL(error, "the list has more than the limit of %d names", LIST_NAMES_MAX);
    if (kind != LINE_USED && reading->list->content.unusable_lines++ == 0) {
        reading->first_unusable = line->number;
        reading->first_reason = *error;
    }
    reading->foreign_lines += kind == LINE_FOREIGN;
    return reading->foreign_lines < FOREIGN_LINES_TO_GIVE_UP ||
           check_is_list(reading, &reading->list->problem);
}

static void clear(struct list_content *content)
{
    name_set_free(content->names);
    for (struct pattern *pattern = content->patterns, *next; pattern; pattern = next) {
        next = pattern->next;
        free(pattern);
    }
    *content = (struct list_content){0};
}

static bool refuse(struct rule_list *list, struct rule_list *previous, struct error *error)
{
    clear(&list->content);
    list->dated_at_s = 0;
    if (previous && !previous->is_loading && (previous->lender || !*previous->problem.text)) {
        list->lender = rule_list_hold(previous->lender ? previous->lender : previous);
        list->content = list->lender->content;
        list->dated_at_s = list->lender->dated_at_s;
    } else if (!(list->content.names = error_if_null(error, name_set_new()))) {
        return false;
    }
    text_make_printable(list->problem.text);
    return true;
}

/* A wrong path is a fault of the config, not of the list. */
static bool is_readable_file(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && !S_ISDIR(facts.st_mode) && access(path, R_OK) == 0;
}

/* Sets the list's `problem` if the file is not a list. Returns false if the content is not to
 * blame: the path is wrong, memory is short, or the program is stopping. */
static bool read_file(struct rule_list *list, int fd, struct reading *reading, struct error *error)
{
    *reading = (struct reading){.list = list};
    reading->parser =
        (struct list_parser){.callback = add_rule, .context = reading, .role = list->role};
    if (lines_read_noting_comments(list->file, fd, read_line, reading, &reading->has_comment,
                                   error)) {
        check_is_list(reading, &list->problem);
        return true;
    }
    if (!*list->problem.text)
        list->problem = *error;
    return !reading->is_out_of_memory && stopping_allows_work(error) &&
           (list->url || is_readable_file(list->file));
}

static bool fill(struct rule_list *list, struct rule_list *previous, struct error *error)
{
    if (list->url && !S_ISREG(list->facts.st_mode)) {
        error_format(&list->problem, "%s has not been downloaded yet", list->path);
        return refuse(list, previous, error);
    }
    struct reading reading;
    bool is_done = read_file(list, previous ? previous->fd : -1, &reading, error);
    if (is_done && !*list->problem.text && check_is_not_wiped(&reading, previous, &list->problem))
        is_done = name_set_seal(list->content.names, error);
    if (!is_done) {
        /* A failed reload leaves the older lists in force, but the first load has none. There the
         * list is only refused, so that the other lists still come into force. */
        list->problem = *error;
        if (!previous || !previous->is_loading || !stopping_allows_work(error))
            return false;
    }
    if (*list->problem.text) {
        if (!refuse(list, previous, error))
            return false;
        log_warn("list_refused", "file", list->path, "reason", list->problem.text, "effect",
                 rule_list_consequence(list));
        return true;
    }

    const struct list_content *content = &list->content;
    log_info("list_loaded", "file", list->path, "names",
             number_text(name_set_count(content->names)).text, "patterns",
             number_text(content->pattern_count).text, "unusable_lines",
             number_text(content->unusable_lines).text);
    if (content->unusable_lines > 0)
        line_log_skipped(&(struct line){.path = list->path, .number = reading.first_unusable},
                         reading.first_reason.text);
    return true;
}

/* `url` may be NULL. */
static struct rule_list *list_new(const char *path, const char *file, const char *url,
                                  enum list_role role, struct error *error)
{
    size_t path_size = strlen(path) + 1;
    struct rule_list *list = calloc(1, sizeof *list + path_size);
    if (list) {
        memcpy(list->path, path, path_size);
        list->role = role;
        list->fd = -1;
        list->references = 1;
        if ((list->file = strdup(file)) && (!url || (list->url = strdup(url))) &&
            (list->content.names = name_set_new()))
            return list;
    }
    rule_list_release(list);
    return error_if_null(error, NULL);
}

static struct rule_list *list_of_source(const struct list_source *source, struct error *error)
{
    if (!list_is_url(source->text))
        return list_new(source->text, source->text, NULL, source->role, error);
    struct list_url url;
    char shown[SHOWN_URL_CAPACITY];
    if (!list_url_parse(source->text, &url, error))
        return NULL;
    if (!*source->state_dir) {
        error_format(error, "the list from %s needs a state-dir, to keep its copy in",
                     url.server.host);
        return NULL;
    }
    list_url_show(&url, shown, sizeof shown);
    return list_new(shown, copy_path_of(source->state_dir, source->text, source->role).text,
                    source->text, source->role, error);
}

static bool is_same_time(struct timespec one, struct timespec other)
{
    return one.tv_sec == other.tv_sec && one.tv_nsec == other.tv_nsec;
}

static bool is_same_file(const struct stat *one, const struct stat *other)
{
    return S_ISREG(one->st_mode) && one->st_dev == other->st_dev && one->st_ino == other->st_ino &&
           one->st_size == other->st_size && is_same_time(one->st_mtim, other->st_mtim) &&
           is_same_time(one->st_ctim, other->st_ctim);
}

/* Within one tick of the file system's clock, a second change would leave the same times. */
static bool has_just_changed(const struct stat *facts)
{
    struct timespec now;
    return clock_gettime(CLOCK_REALTIME_COARSE, &now) != 0 ||
           (facts->st_ctim.tv_sec == now.tv_sec &&
            (facts->st_ctim.tv_nsec == 0 || facts->st_ctim.tv_nsec >= now.tv_nsec));
}

struct rule_list *rule_list_load(const struct list_source *source, struct rule_list *previous,
                                 struct error *error)
{
    struct rule_list *list = list_of_source(source, error);
    if (!list)
        return NULL;
    int fd = previous ? previous->fd : -1;
    bool exists = (fd >= 0 ? fstat(fd, &list->facts) : stat(list->file, &list->facts)) == 0;
    if (exists && previous && !previous->is_loading && !*previous->problem.text &&
        is_same_file(&previous->facts, &list->facts)) {
        rule_list_release(list);
        return rule_list_hold(previous);
    }
    list->dated_at_s = list->url ? stamp_date_s(list->file) : list->facts.st_mtime;
    if (!list->url && has_just_changed(&list->facts)) /* A copy is only ever replaced whole. */
        list->facts = (struct stat){0};
    if (fill(list, previous, error))
        return list;
    rule_list_release(list);
    return NULL;
}

struct rule_list *rule_list_open(const struct list_source *source, const char *user,
                                 struct error *error)
{
    struct rule_list *list = list_of_source(source, error);
    if (!list)
        return NULL;
    list->is_loading = true;
    list->fd = input_open_descriptor(list->file, error);
    if (list->fd < 0 && !list->url) {
        rule_list_release(list);
        return NULL;
    }
    /* Descriptors are scarce, so one is kept only where it is needed. */
    if (list->fd >= 0 && fstat(list->fd, &list->facts) == 0 && S_ISREG(list->facts.st_mode) &&
        (!*user || file_is_public(list->file))) {
        close(list->fd);
        list->fd = -1;
    }
    return list;
}

bool rule_list_is_from(const struct rule_list *list, const struct list_source *source)
{
    return list->role == source->role &&
           strcmp(list->url ? list->url : list->path, source->text) == 0;
}

/* No person has seen the download, so it is checked more strictly than a local file. If it is
 * empty, or has only single words, it is taken for a server's error message. */
bool rule_list_vet(const char *file, enum list_role role, struct error *error)
{
    struct rule_list *list = list_new("what came", file, NULL, role, error);
    struct reading reading;
    bool is_list = list && read_file(list, -1, &reading, error) &&
                   (!*list->problem.text || FAIL(error, "%s", list->problem.text)) &&
                   (reading.rules > reading.words ||
                    (reading.words == 0 && (reading.has_begun || reading.has_comment)) ||
                    FAIL(error, "what came has no names"));
    rule_list_release(list);
    return is_list;
}

int64_t rule_list_age_s(const struct rule_list *list)
{
    int64_t now_s = clock_calendar_s();
    return list->dated_at_s > 0 && list->dated_at_s <= now_s ? now_s - list->dated_at_s : -1;
}

struct rule_list *rule_list_hold(struct rule_list *list)
{
    atomic_fetch_add(&list->references, 1);
    return list;
}

void rule_list_release(struct rule_list *list)
{
    while (list && atomic_fetch_sub(&list->references, 1) == 1) {
        struct rule_list *lender = list->lender;
        if (!lender)
            clear(&list->content);
        if (list->fd >= 0)
            close(list->fd);
        free(list->url);
        free(list->file);
        free(list);
        list = lender;
    }
}

const char *rule_list_consequence(const struct rule_list *list)
{
    return list->lender ? "its old content stays" : "nothing in it is used";
}
