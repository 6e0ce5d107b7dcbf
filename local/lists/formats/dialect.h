/* Decides how to read the lines that mean different things to different programs.
 *
 * Take `ad.*`. To dnscrypt-proxy it is the names that start with "ad.". To an adblocker it is those
 * that contain "ad.", such as download.example, and to Pi-hole all that contain "ad". Such a line
 * is "ambiguous", and the file's other lines decide which "dialect" it is in. If they do not, it
 * gets the narrowest meaning, which is dnscrypt-proxy's. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum line_style {
    STYLE_PLAIN, /* It says nothing about the dialect: a name, or a hosts line, for example. */
    STYLE_ADBLOCK,
    STYLE_REGEX, /* A regular expression without slashes, as in Pi-hole's lists. */
    STYLE_DNSCRYPT,
    STYLE_AMBIGUOUS,
    STYLES,
};

/* Starts as zeros. */
struct style_census {
    size_t lines[STYLES];
    size_t sweeping_lines; /* Ambiguous ones such as `.com` and `*`. */
    bool has_adblock_heading;
    /* The caller counts these: the rules that other lines have made, without the exceptions. */
    size_t rules;
};

/* Counts a line, which is trimmed and not empty, and returns its style. */
enum line_style style_census_add(struct style_census *census, const char *line);

struct dialect {
    enum line_style style; /* STYLE_ADBLOCK, STYLE_REGEX or STYLE_DNSCRYPT. */
    bool is_terse;         /* Most of the rules are ambiguous lines. */
    /* At least half are like `.com` or `*`. Only then is such a line taken at its word: among other
     * rules it is a slip, and would block the internet. */
    bool is_sweeping;
};

struct dialect dialect_of(const struct style_census *census);

/* Whether an ambiguous line stands for a whole top-level domain, or for every name. */
bool line_is_sweeping(const char *line);

/* Whether the line is a comment or a heading, apart from those that start with #. */
bool line_is_comment(const char *line);

/* Whether `rest`, which follows a line's first word and its blanks, is nothing or a remark. */
bool ends_rule(const char *rest);
