/* Turns the lines of a list into rules. Each line is read in the format that it looks like. */
#pragma once

#include "local/lists/formats/dialect.h"
#include "local/lists/rule.h"

enum line_kind {
    LINE_USED,        /* Its rules, if it has any, have been handed over. */
    LINE_UNSUPPORTED, /* It belongs in a list, but cannot be applied. */
    LINE_FOREIGN,     /* No list has such a line. */
};

/* Writes the reason to `error` and evaluates to `kind`, for `return SKIP(...)`. */
#define SKIP(kind, error, ...) (error_format(error, __VA_ARGS__), (enum line_kind)(kind))

/* `rule` is valid only during the call. Returns false, with `error` set, to turn it down. */
typedef bool rule_callback(void *context, const struct rule *rule, struct error *error);

/* For each file, set the first four fields and zero the rest. */
struct list_parser {
    rule_callback *callback;
    void *context;
    enum list_role role;
    bool has_exact_names;   /* A plain name covers no names below it. */
    struct dialect dialect; /* The caller sets it before the first ambiguous line. */

    struct dns_name redirected; /* Unbound: the last zone of the type redirect. */
    struct dns_name origin;     /* RPZ: what relative names are under. */
    struct dns_name apex;       /* RPZ: the policy zone's own name. */
    unsigned soa_lines_left;    /* RPZ: not 0 between the parentheses of the SOA. */
};

/* `text` must be trimmed and not empty, and the call may overwrite it. `style` is from
 * style_census_add(). If the line was not used, `error` says why. */
enum line_kind list_parse_line(struct list_parser *parser, char *text, enum line_style style,
                               struct error *error);
