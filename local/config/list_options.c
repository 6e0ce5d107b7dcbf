/* Checks the values of --blocklist and --allowlist. */
#include "local/config/list_options.h"

#include "common/base/config/suspects.h"
#include "local/config/list_url.h"

bool list_source_check(const char *text, struct error *error)
{
    struct list_url url;
    if (list_is_url(text))
        return list_url_parse(text, &url, error);
    return *text || FAIL(error, "expected a path or a URL");
}

const char *list_source_doubt(const char *text)
{
    if (list_is_url(text))
        return strpbrk(text, " \t") || strstr(text, ",http")
                   ? "the whole line is one URL; give each list a line of its own"
                   : NULL;
    const char *doubt = doubt_about_path(text);
    return doubt && strstr(text, "://") ? "a list's URL starts with https:// or http://" : doubt;
}

static bool parse_list(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    return list_source_check(text, error) && word_list_add(field, text, error);
}

const struct option_type option_lists = {"PATH|URL", true, parse_list};
