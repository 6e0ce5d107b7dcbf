/* One list, as it was read from its file. It is read-only, and any thread may hold it. */
#pragma once

#include "local/lists/name_set.h"
#include "local/lists/patterns.h"

#include <stdatomic.h>
#include <sys/stat.h>

enum {
    LIST_NAMES_MAX = 10 * 1000 * 1000,
    LIST_PATTERNS_MAX = 100 * 1000,
};

struct list_content {
    struct name_set *names; /* Each has the bits of its rules. */
    struct pattern *patterns;
    size_t pattern_count;
    size_t unusable_lines;
};

struct rule_list {
    struct list_content content;
    bool is_allowlist;
    bool is_loading; /* It is empty, and stands for a file that is still to be read. */
    int fd; /* For one that is loading: its file, if that may not open again. Otherwise -1. */
    struct error problem;     /* Why the file was refused, or empty. */
    struct rule_list *lender; /* The older list whose content stands in for that file, or NULL. */
    atomic_uint references;
    struct stat facts;  /* Of the file as it was read. Zeros if they might hide a change. */
    int64_t dated_at_s; /* When the file changed, or the URL was confirmed. 0 if that is unknown. */
    char *url;          /* NULL if it has none. It may hold secrets. */
    char *file;         /* What is read: the path, or the URL's copy. */
    char path[];        /* For people: the path, or the URL without its secrets. */
};

/* What names a list. Its texts need only last for the call that takes it. */
struct list_source {
    const char *text;
    bool is_allowlist;
    const char *state_dir; /* Empty if there is none. */
};

/* Returns one reference, which is to `previous` if its file has not changed. If the file is not a
 * list, is damaged, has become empty or is past a limit, or a URL has no copy, the list has a
 * `problem`, and the content of `previous`, or none if that is NULL. Returns NULL, with `error`
 * set, if a path has no file to read, a URL has no state-dir, memory is short, or the program is
 * stopping. */
struct rule_list *rule_list_load(const struct list_source *source, struct rule_list *previous,
                                 struct error *error);

/* For the start: an empty list that is loading, for rule_list_load() to take as `previous`. That
 * then reads the file even if `user`, which may be empty, could not open it, and fails only if
 * memory is short for an empty list or the program is stopping. This one fails as rule_list_load()
 * does without a `previous`. */
struct rule_list *rule_list_open(const struct list_source *source, const char *user,
                                 struct error *error);

struct rule_list *rule_list_hold(struct rule_list *list);
void rule_list_release(struct rule_list *list);

bool rule_list_is_from(const struct rule_list *list, const struct list_source *source);

/* Whether a file that was just downloaded is a list. If not, `error` says why. */
bool rule_list_vet(const char *file, bool is_allowlist, struct error *error);

/* Seconds since `dated_at_s`, or -1 if that or the calendar cannot be right. */
int64_t rule_list_age_s(const struct rule_list *list);

/* What follows from its problem, for people. */
const char *rule_list_consequence(const struct rule_list *list);
