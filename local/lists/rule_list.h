/* Loads one blocklist, allowlist or list of zones from its file. A loaded list is read-only and
 * counts its references, so any thread may hold it. */
#pragma once

#include "local/lists/name_set.h"
#include "local/lists/pattern.h"

#include <stdatomic.h>
#include <sys/stat.h>

enum {
    LIST_NAMES_MAX = 10 * 1000 * 1000,
    LIST_PATTERNS_MAX = 100 * 1000,
    LIST_EXPRESSION_MEGABYTES_MAX = 8, /* Once they are compiled. */
};

struct list_content {
    struct name_set *names; /* Each has the bits of its rules. */
    struct pattern *patterns;
    size_t pattern_count;
    size_t unusable_lines;
};

struct rule_list {
    struct list_content content;
    enum list_role role;
    bool is_downloaded;
    bool has_exact_names; /* Its URL has #names=exact. */
    bool is_loading;      /* It is empty, and stands for a file that is still to be read. */
    /* For a list that is loading: its open file, if that might not open a second time (a pipe, or a
     * file that `user` may not read). Otherwise -1. */
    int fd;
    struct error problem; /* Why the file was refused, or empty. */
    /* If the file was refused: the older list whose content is used instead. Otherwise, or if there
     * is none, NULL. */
    struct rule_list *lender;
    atomic_uint references;
    /* Of the file as it was read, to tell later whether it has changed. Zeros if the file had
     * changed so recently that a further change might leave the same times. */
    struct stat facts;
    int64_t dated_at_s; /* When the file changed, or the URL was confirmed. 0 if that is unknown. */
    char *url;          /* NULL if it has none. It may hold secrets. */
    char *file;         /* What is read: the path, or the URL's copy. */
    char path[];        /* For people: the path, or the URL without its secrets. */
};

/* A list as the config names it: `text` is a path or a URL. The strings need only last for the call
 * that takes the source. */
struct list_source {
    const char *text;
    enum list_role role;
    const char *state_dir; /* Empty if there is none. */
};

/* Reads the list, and returns a reference to it. If the file has not changed since `previous` was
 * read, the result is a new reference to `previous`.
 *
 * A bad file is "refused", which is no failure: the result has a `problem`, and keeps the content
 * of `previous`, or is empty if that is NULL. This happens if the file is not a list, is damaged,
 * has become empty or is past a limit, or if a URL has not been downloaded yet.
 *
 * Returns NULL, with `error` set, if a path has no file to read, a URL has no state-dir, memory is
 * short, or the program is stopping. */
struct rule_list *rule_list_load(const struct list_source *source, struct rule_list *previous,
                                 struct error *error);

/* Opens a list at start-up, before the daemon switches to `user` (which may be empty), and returns
 * it empty, with `is_loading` set. It fails if a path cannot be opened, a URL is malformed or has
 * no state-dir, or memory is short.
 *
 * Pass the result to rule_list_load() as `previous`. That call can then read the file even if
 * `user` may not open it. It also turns most failures into a `problem`, and fails only if the
 * program is stopping or there is no memory even for an empty list. */
struct rule_list *rule_list_open(const struct list_source *source, const char *user,
                                 struct error *error);

struct rule_list *rule_list_hold(struct rule_list *list);
void rule_list_release(struct rule_list *list);

bool rule_list_is_from(const struct rule_list *list, const struct list_source *source);

bool rule_list_has_rules(const struct rule_list *list);

/* Whether a file that was just downloaded is a list. If it `replaces_rules`, it must have some too.
 * If not, `error` says why. */
bool rule_list_vet(const char *file, enum list_role role, bool replaces_rules, struct error *error);

/* Seconds since `dated_at_s`, or -1 if that date is unknown or lies in the future. */
int64_t rule_list_age_s(const struct rule_list *list);

/* For a list that has a `problem`: a phrase that tells people what is used in its place. */
const char *rule_list_consequence(const struct rule_list *list);
