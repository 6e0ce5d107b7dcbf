/* Loads a program's options from its flags and its config file. One table of options drives the
 * parsing, the checks, --help and the manual. */
#pragma once

#include "common/base/config/word_list.h"

#include <stdint.h>
#include <stdio.h>

struct option_spec;

/* What an option's value looks like and how it is stored. */
struct option_type {
    const char *placeholder; /* For --help, such as "DURATION". */
    bool repeats;
    /* Stores the value in `field`, or adds it to the list there. It must not keep `text`. */
    bool (*parse)(const struct option_spec *spec, const char *text, void *field,
                  struct error *error);
};

/* One option. To add one, write its row and run docs/generate:
 *
 *     {"tcp-idle", &option_duration, FIELD(tcp_idle_ms), "10s", .min = 100, .max = HOUR_MS,
 *      .needs_restart = true, .help = "close a TCP connection that is idle this long",
 *      MANUAL("A TCP connection with no unanswered query is closed after this.")},
 */
struct option_spec {
    const char *name;
    const struct option_type *type;
    size_t offset; /* The field's offset and size, which OPTION_FIELD sets. */
    size_t size;
    const char *fallback; /* The default, as a user would write it, or NULL. */
    const char *help;     /* A phrase that keeps its line of --help-all within 100 columns. */
    const char *manual;   /* Set by MANUAL. */
    const char *choices;  /* For a choice: "warn|require|off". */
    int64_t min;          /* For numbers, durations and sizes. */
    int64_t max;
    /* Optional. Given a value that was accepted but looks like a mistake, it returns a constant
     * sentence that says what was probably meant. Otherwise it returns NULL. */
    const char *(*doubt)(const char *text);
    bool is_word_list;  /* OPTION_FIELD sets it. Such a field owns memory. */
    bool needs_restart; /* A reload cannot change it. Not for a word list. */
    bool is_common;     /* Most people need it, so --help lists it as well as --help-all. */
};

/* It sets `size` last, so that the default can follow it in a row. */
#define OPTION_FIELD(type, member)                                                                 \
    .is_word_list =                                                                                \
        __builtin_types_compatible_p(__typeof__(((type *)NULL)->member), struct word_list),        \
    .offset = offsetof(type, member), .size = sizeof(((type *)NULL)->member)

/* An option's entry in the man page and docs/configuration.md: whole sentences, with `backticks`
 * around literal text. Leave out the default, the range, and whether it repeats or needs a restart,
 * which come from the row. Only the build that docs/generate makes contains the text. */
#ifdef WITH_MANUAL
#define MANUAL(text) .manual = (text)
#else
#define MANUAL(text) .manual = NULL
#endif

/* Options whose fields are in one struct, which sits at `offset` in the program's config. */
struct option_section {
    const char *title;               /* NULL continues the section before. */
    const struct option_spec *specs; /* Ends with one that has no name. */
    size_t offset;
};

struct option_table {
    const char *usage;
    const struct option_section *sections; /* Ends with one that has no specs. */
    const char *example;
    /* Optional. For a line that is none of ours but may be dnsmasq's, it returns a constant
     * sentence that says what to write, or NULL. `value` is empty if the line has none. */
    const char *(*hint)(const char *name, const char *value);
    /* Ignore unknown and bad lines. This lets a small table pick a few options out of a config file
     * that was written for a larger table. */
    bool skips_other_lines;
};

enum options_result {
    OPTIONS_LOADED,
    OPTIONS_WANT_HELP,
    OPTIONS_WANT_HELP_ALL,
    OPTIONS_WANT_VERSION,
    OPTIONS_INVALID,
};

/* Fills the zeroed `config` from the defaults, then the file that --config names, then those
 * of --include, then the other flags
 * in `arguments`, which ends with NULL. A repeating flag replaces the file's list. Values are
 * copied. If the table has a word list, `config` needs options_release(), whatever the result. It
 * is usable only after OPTIONS_LOADED. `error` is set for OPTIONS_INVALID, and never quotes a
 * token. */
enum options_result options_load(const struct option_table *table, char *const *arguments,
                                 void *config, struct error *error);

enum {
    OPTION_WARNINGS_MAX = 16
};

/* Warnings about values that look like mistakes. Each starts with the file and line, or with the
 * flag. */
struct option_warnings {
    size_t count;
    struct error items[OPTION_WARNINGS_MAX];
};

/* Like options_load(), and adds a warning to the zeroed `warnings` for each suspect value
 * (suspects.h). */
enum options_result options_load_and_warn(const struct option_table *table, char *const *arguments,
                                          void *config, struct option_warnings *warnings,
                                          struct error *error);

/* Frees the word lists of a config that is zeros, or has been through options_load(). */
void options_release(const struct option_table *table, void *config);

/* For a reload: copies each option that needs a restart from `running` into `config`, so that it
 * keeps its running value. `names` gets the names of the options whose values differed, separated
 * by commas and cut short if they do not fit. */
void options_keep_fixed(const struct option_table *table, const void *running, void *config,
                        char *names, size_t capacity);

/* Prints the usage and the common options, or with `lists_all` every option, by section. */
void options_print_help(const struct option_table *table, bool lists_all, FILE *out);
