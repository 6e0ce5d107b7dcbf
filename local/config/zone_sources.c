/* Checks and compares the names of zone lists. */
#include "local/config/zone_sources.h"

#include "common/base/text.h"
#include "local/config/value_types.h"

#include <ctype.h>
#include <strings.h>

static int name_length(const char *name)
{
    int length = 0;
    while (isalnum((unsigned char)name[length]) || name[length] == '-' || name[length] == '_')
        length++;
    return length;
}

bool zone_list_name_check(const char *text, struct error *error)
{
    text += names_zone_list(text);
    int length = name_length(text);
    const char *rest = text + length + strspn(text + length, " \t");
    return (length > 0 && length <= ZONE_LIST_NAME_MAX && (*rest == '=' || !*rest)) ||
           FAIL(error, "the name of a list of zones has 1 to %d letters, digits, - and _",
                ZONE_LIST_NAME_MAX);
}

static bool parse_source(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct word_list *sources = field;
    if (text[strcspn(text, "=/")] != '=')
        return FAIL(error, "expected a name and a =, as in domestic=/etc/dnsferry/domestic.txt");
    return zone_list_name_check(text, error) && list_source_check(named_value(text), error) &&
           option_has_room(sources->count, ZONE_SOURCES_MAX, error) &&
           word_list_add(sources, text + names_zone_list(text), error);
}

const struct option_type option_zone_sources = {"NAME=PATH|URL", true, parse_source};

unsigned zone_list_number(const struct word_list *sources, const char *text)
{
    const char *name = text + names_zone_list(text);
    int length = name_length(name);
    unsigned number = 0;
    WORDS_EACH (source, sources) {
        if (name_length(source) == length && strncasecmp(source, name, (size_t)length) == 0)
            return number;
        number++;
    }
    return ZONE_SOURCES_MAX;
}

zone_list_set zone_lists_among(const struct word_list *sources, const struct word_list *values)
{
    zone_list_set lists = 0;
    WORDS_EACH (text, values) {
        unsigned number =
            names_zone_list(text) ? zone_list_number(sources, text) : ZONE_SOURCES_MAX;
        if (number < ZONE_SOURCES_MAX)
            lists |= UINT32_C(1) << number;
    }
    return lists;
}

bool zone_lists_are_defined(const struct word_list *sources, const char *option,
                            const struct word_list *values, struct error *error)
{
    WORDS_EACH (text, values) {
        if (!names_zone_list(text) || zone_list_number(sources, text) < ZONE_SOURCES_MAX)
            continue;
        const char *name = text + 1;
        return FAIL(error, "%s: there is no list @%.*s; add zones = %.*s=PATH", option,
                    name_length(name), name, name_length(name), name);
    }
    return true;
}
