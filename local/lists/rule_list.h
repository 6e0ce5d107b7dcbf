/* One list, as it was read from its file. It is read-only, and any thread may hold it. */
#pragma once

#include "local/lists/name_set.h"
#include "local/lists/patterns.h"

#include <stdatomic.h>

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
    struct error problem;     /* Why the file was refused, or empty. */
    struct rule_list *lender; /* The older list whose content stands in for that file, or NULL. */
    atomic_uint references;
    char path[];
};

/* What names a list. Its texts need only last for the call that takes it. */
struct list_source {
    const char *text;
    bool is_allowlist;
    const char *state_dir; /* Empty if there is none. */
};

/* Returns one reference. If the file is not a list, is damaged, has become empty or is past a
 * limit, the list has a `problem`, and the content of `previous`, or none if that is NULL. Returns
 * NULL, with `error` set, if there is no such file to read, memory is short, or the program is
 * stopping. */
struct rule_list *rule_list_load(const struct list_source *source, struct rule_list *previous,
                                 struct error *error);
struct rule_list *rule_list_hold(struct rule_list *list);
void rule_list_release(struct rule_list *list);

/* What follows from its problem, for people. */
const char *rule_list_consequence(const struct rule_list *list);
