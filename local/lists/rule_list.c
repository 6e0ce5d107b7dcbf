/* Makes a list from its source, and keeps the old content if the file is refused. */
#include "local/lists/rule_list.h"

#include "common/base/clock.h"
#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/config/list_url.h"
#include "local/lists/copies.h"
#include "local/lists/reading.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    SHOWN_URL_CAPACITY = 256
};

bool rule_list_has_rules(const struct rule_list *list)
{
    return name_set_count(list->content.names) > 0 || list->content.pattern_count > 0;
}

/* Refuses a file that had rules and now has nothing, since that is what a failed download leaves. A
 * comment in the file shows that someone emptied it on purpose. */
static bool check_is_not_wiped(struct rule_list *list, const struct list_reading *reading,
                               const struct rule_list *previous)
{
    return !previous || !rule_list_has_rules(previous) || !reading->is_blank ||
           FAIL(&list->problem, "%s has become empty (if that is meant, put a # comment in it)",
                list->path);
}

static void clear(struct list_content *content)
{
    name_set_free(content->names);
    for (struct pattern *pattern = content->patterns, *next; pattern; pattern = next) {
        next = pattern->next;
        pattern_free(pattern);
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

static bool fill(struct rule_list *list, struct rule_list *previous, struct error *error)
{
    if (list->url && !S_ISREG(list->facts.st_mode)) {
        error_format(&list->problem, "%s has not been downloaded yet", list->path);
        return refuse(list, previous, error);
    }
    struct list_reading reading;
    bool is_done = list_read_file(list, previous ? previous->fd : -1, &reading, error);
    if (is_done && !*list->problem.text && check_is_not_wiped(list, &reading, previous))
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
        list->is_downloaded = url != NULL;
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
    struct rule_list *list =
        list_new(shown, copy_path_of(source->state_dir, source->text, source->role).text,
                 source->text, source->role, error);
    if (list)
        list->has_exact_names = url.has_exact_names;
    return list;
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
 * empty, or has only single words, it is taken for a server's error message. If it has only
 * comments, its publisher's build has probably failed. */
bool rule_list_vet(const char *file, enum list_role role, bool replaces_rules, struct error *error)
{
    struct rule_list *list = list_new("what came", file, NULL, role, error);
    if (list)
        list->is_downloaded = true;
    struct list_reading reading;
    bool is_list = list && list_read_file(list, -1, &reading, error) &&
                   (!*list->problem.text || FAIL(error, "%s", list->problem.text)) &&
                   (reading.rules > reading.words ||
                    (reading.words == 0 && !reading.is_blank && !replaces_rules) ||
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
