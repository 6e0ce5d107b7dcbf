/* Checks the values of --blocklist and --allowlist. */
#include "local/config/list_options.h"

#include "common/base/config/suspects.h"

bool list_source_check(const char *text, struct error *error)
{
    return *text || FAIL(error, "expected a path or a URL");
}

const char *list_source_doubt(const char *text)
{
    return doubt_about_path(text);
}

static bool parse_list(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    return list_source_check(text, error) && word_list_add(field, text, error);
}

const struct option_type option_lists = {"PATH|URL", true, parse_list};
