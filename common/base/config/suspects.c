/* Looks for the usual mistakes in a config: habits from other programs, and long lines that an
 * editor has broken in two. */
#include "common/base/config/suspects.h"

#include "common/base/config/lines.h"
#include "common/base/config/option_types.h"
#include "common/base/log.h"
#include "common/base/secrets.h"
#include "common/base/text.h"

#include <ctype.h>
#include <sys/stat.h>
#include <unistd.h>

void option_warnings_add(struct option_warnings *warnings, struct error why)
{
    secrets_hide(&why);
    if (warnings->count < OPTION_WARNINGS_MAX)
        warnings->items[warnings->count++] = why;
    else
        error_format(&warnings->items[OPTION_WARNINGS_MAX - 1],
                     "there are more warnings; mend these first");
}

void option_warnings_log(const struct option_warnings *warnings)
{
    for (size_t i = 0; i < warnings->count; i++)
        log_warn("config_suspect", "reason", warnings->items[i].text);
}

void option_warnings_print(const struct option_warnings *warnings, const char *program)
{
    for (size_t i = 0; i < warnings->count; i++)
        fprintf(stderr, "%s: warning: %s\n", program, warnings->items[i].text);
}

const char *doubt_about_path(const char *text)
{
    if (access(text, F_OK) == 0)
        return NULL;
    if (strstr(text, "://"))
        return "this is a URL, and the option takes a path on this machine";
    if (strpbrk(text, ",; \t"))
        return "the whole line is one path; give each file a line of its own, and start a comment "
               "with #";
    if (*text == '~' || strpbrk(text, "$*"))
        return "~, $ and * are taken as they are; write the path out";
    return NULL;
}

static bool ends_like_network(const char *text)
{
    size_t length = strlen(text);
    return !strchr(text, '/') && length > 2 &&
           (strcmp(text + length - 2, ".0") == 0 || strcmp(text + length - 2, "::") == 0);
}

bool value_is_suspect(const struct option_spec *spec, const char *text, struct error *why)
{
    const char *doubt = NULL;
    if (spec->doubt)
        doubt = spec->doubt(text);
    else if (spec->type == &option_path || spec->type == &option_paths)
        doubt = doubt_about_path(text);
    else if ((spec->type == &option_prefixes || spec->type == &option_prefix_words) &&
             ends_like_network(text))
        doubt = "this is one address; for a network add its length, such as /24 or /64";
    if (doubt)
        error_format(why, "%s", doubt);
    return doubt != NULL;
}

struct comment_search {
    struct option_warnings *warnings;
    unsigned server_line; /* The last setting's line if that names a server, or 0. */
};

/* A # at the start of a line or after a blank, or else the line's end. */
static char *find_comment(char *text)
{
    char *at = text;
    while (*at && !(*at == '#' && (at == text || isblank((unsigned char)at[-1]))))
        at++;
    return at;
}

static const char *attribute_at(const char *comment)
{
    static const char *const attributes[] = {
        "#pin=", "#token=", "#address=", "#interface=", "#sni="};
    for (size_t i = 0; i < COUNT_OF(attributes); i++) {
        if (text_after(comment, attributes[i]))
            return attributes[i];
    }
    return NULL;
}

static bool names_server(const char *setting)
{
    static const char *const names[] = {"relay",     "upstream", "fallback",  "route",
                                        "bootstrap", "listen",   "public-url"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *rest = text_after(setting, names[i]);
        if (rest && rest[strspn(rest, " \t")] == '=')
            return true;
    }
    return false;
}

static bool search_line(void *context, const struct line *line, struct error *why)
{
    struct comment_search *search = context;
    const char *comment = find_comment(line->text);
    bool has_setting = comment != line->text;
    if (has_setting)
        search->server_line = names_server(line->text) ? line->number : 0;
    else if (names_server(comment + strspn(comment, "# \t")))
        search->server_line = 0; /* What follows belongs to a line that is commented out. */
    if (search->server_line == 0 || !*comment)
        return true;

    const char *attribute = attribute_at(comment);
    uint64_t port;
    if (attribute && !has_setting)
        error_format(why,
                     "a line that starts with %s is a comment; if it is the rest of line %u, join "
                     "the two without a blank",
                     attribute, search->server_line);
    else if (attribute)
        error_format(why, "%s after a blank is a comment; remove the blank", attribute);
    else if (has_setting && text_to_number(comment + 1, UINT16_MAX, &port) && port >= 53)
        error_format(why, "%s after a blank is a comment; if it is the port, remove the blank",
                     comment);
    else
        return true;
    error_prefix(why, "%s:%u", line->path, line->number);
    option_warnings_add(search->warnings, *why);
    return true;
}

/* The file is read a second time for this, so that nothing in a comment can make the config fail to
 * load. A pipe cannot be read twice, so only a regular file is checked. */
void find_suspect_comments(const char *path, struct option_warnings *warnings)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode))
        lines_read_with_comments(path, search_line, &(struct comment_search){warnings, 0},
                                 &(struct error){""});
}
