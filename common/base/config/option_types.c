/* Parses option values. */
#include "common/base/config/option_types.h"

#include "common/base/address.h"
#include "common/base/clock.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <strings.h>

struct unit {
    const char *suffix;
    int64_t scale;
};

/* Largest first; each list ends with a row that has no suffix. */
static const struct unit no_units[] = {{"", 1}, {0}};
static const struct unit size_units[] = {
    {"G", 1 << 30}, {"M", 1 << 20}, {"K", 1 << 10}, {"", 1}, {0}};
static const struct unit duration_units[] = {{"d", DAY_MS},    {"h", HOUR_MS}, {"m", MINUTE_MS},
                                             {"s", SECOND_MS}, {"ms", 1},      {0}};

static struct quantity_text quantity_text(int64_t value, const struct unit *unit)
{
    struct quantity_text result = {"0"};
    while (value % unit->scale != 0)
        unit++;
    if (value != 0)
        text_format(result.text, sizeof result, "%" PRId64 "%s", value / unit->scale, unit->suffix);
    return result;
}

struct quantity_text duration_text(int64_t ms)
{
    return quantity_text(ms, duration_units);
}

/* NULL unless the option is a number, a size or a duration. */
static const struct unit *units_of(const struct option_spec *spec)
{
    if (spec->type == &option_size)
        return size_units;
    if (spec->type == &option_duration)
        return duration_units;
    return spec->type == &option_number ? no_units : NULL;
}

struct option_range_text option_range_text(const struct option_spec *spec)
{
    struct option_range_text range = {""};
    const struct unit *units = units_of(spec);
    if (units)
        text_format(range.text, sizeof range.text, "%s to %s", quantity_text(spec->min, units).text,
                    quantity_text(spec->max, units).text);
    return range;
}

const char *option_placeholder(const struct option_spec *spec)
{
    return spec->choices ? spec->choices : spec->type->placeholder;
}

/* Reads digits and a unit. A plain 0 may leave the unit out. */
static bool parse_quantity(const struct option_spec *spec, const char *text,
                           const struct unit *units, const char *expected, int64_t *value,
                           struct error *error)
{
    char digits[32];
    size_t length = strspn(text, "0123456789");
    const char *suffix = text + length + strspn(text + length, " \t");
    const struct unit *unit = strcmp(text, "0") == 0 ? units : NULL;
    for (const struct unit *candidate = units; candidate->suffix; candidate++) {
        if (strcasecmp(suffix, candidate->suffix) == 0)
            unit = candidate;
    }
    if (length == 0 || !unit)
        return FAIL(error, "\"%s\" is not %s", text, expected);

    uint64_t count;
    if (!text_copy_part(digits, sizeof digits, text, length) ||
        !text_to_number(digits, (uint64_t)(spec->max / unit->scale), &count) ||
        (int64_t)count * unit->scale < spec->min)
        return FAIL(error, "%s is out of range; use %s", text, option_range_text(spec).text);
    *value = (int64_t)count * unit->scale;
    return true;
}

static bool parse_number(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    int64_t value;
    if (!parse_quantity(spec, text, no_units, "a whole number", &value, error))
        return false;
    *(size_t *)field = (size_t)value;
    return true;
}

static bool parse_size(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    int64_t value;
    if (!parse_quantity(spec, text, size_units, "a size such as 512K or 8M", &value, error))
        return false;
    *(size_t *)field = (size_t)value;
    return true;
}

static bool parse_duration(const struct option_spec *spec, const char *text, void *field,
                           struct error *error)
{
    return parse_quantity(spec, text, duration_units, "a duration such as 500ms, 30s, 5m, 1h or 3d",
                          field, error);
}

static bool parse_switch(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    bool is_on = strcasecmp(text, "on") == 0;
    *(bool *)field = is_on;
    return is_on || strcasecmp(text, "off") == 0 || FAIL(error, "\"%s\" is not on or off", text);
}

static bool parse_choice(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    const char *choice = spec->choices;
    for (unsigned index = 0; *choice; index++) {
        size_t length = strcspn(choice, "|");
        if (strlen(text) == length && strncasecmp(text, choice, length) == 0) {
            memcpy(field, &index, sizeof index);
            return true;
        }
        choice += length + (choice[length] == '|');
    }
    return FAIL(error, "\"%s\" is not one of %s", text, spec->choices);
}

static bool parse_text(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    return text_copy(field, spec->size, text) ||
           FAIL(error, "the value is longer than %zu bytes", spec->size - 1);
}

static bool parse_texts(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec;
    return word_list_add(field, text, error);
}

bool option_has_room(size_t count, size_t capacity, struct error *error)
{
    return count < capacity || FAIL(error, "at most %zu values can be given", capacity);
}

bool option_is_one_value(const char *text, struct error *error)
{
    return !strpbrk(text, ",; \t") ||
           FAIL(error,
                "a value has no blank, comma or semicolon; to give several, repeat the option");
}

bool option_respell_port(char *text, size_t capacity)
{
    size_t length = strcspn(text, "/#");
    if (text[length] != '#')
        return true;
    char *port = text + length + 1;
    size_t digits = strspn(port, "0123456789");
    if (digits == 0 || (port[digits] != '\0' && port[digits] != '#'))
        return true;
    const char *colon = memchr(text, ':', length);
    bool is_bare_ipv6 = *text != '[' && colon && colon != memrchr(text, ':', length);
    bool has_port = colon && !is_bare_ipv6 && text[length - 1] != ']';
    if (has_port)
        return true;
    port[-1] = ':';
    if (!is_bare_ipv6)
        return true;
    if (strlen(text) + sizeof "[]" > capacity)
        return false;
    memmove(text + length + 2, text + length, strlen(text + length) + 1);
    memmove(text + 1, text, length);
    text[0] = '[';
    text[length + 1] = ']';
    return true;
}

static bool parse_addresses(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    (void)spec;
    struct address_list *list = field;
    struct address address;
    char copy[2 * sizeof(struct address_text)];
    bool fits = text_copy(copy, sizeof copy, text) && option_respell_port(copy, sizeof copy);
    return option_has_room(list->count, ADDRESS_LIST_MAX, error) &&
           option_is_one_value(text, error) &&
           address_parse(fits ? copy : text, 53, &address, error) &&
           address_list_add(list, &address);
}

static bool parse_prefixes(const struct option_spec *spec, const char *text, void *field,
                           struct error *error)
{
    (void)spec;
    struct prefix_list *list = field;
    return option_has_room(list->count, PREFIX_LIST_MAX, error) &&
           option_is_one_value(text, error) &&
           prefix_parse(text, &list->items[list->count++], error);
}

static bool parse_prefix_word(const struct option_spec *spec, const char *text, void *field,
                              struct error *error)
{
    (void)spec;
    struct prefix prefix;
    return option_is_one_value(text, error) && prefix_parse(text, &prefix, error) &&
           word_list_add(field, text, error);
}

const struct option_type option_switch = {"on|off", false, parse_switch};
const struct option_type option_number = {"N", false, parse_number};
const struct option_type option_size = {"SIZE", false, parse_size};
const struct option_type option_duration = {"DURATION", false, parse_duration};
const struct option_type option_choice = {NULL, false, parse_choice};
const struct option_type option_path = {"PATH", false, parse_text};
const struct option_type option_word = {"NAME", false, parse_text};
const struct option_type option_url = {"URL", false, parse_text};
const struct option_type option_paths = {"PATH", true, parse_texts};
const struct option_type option_words = {"VALUE", true, parse_texts};
const struct option_type option_addresses = {"ADDR:PORT", true, parse_addresses};
const struct option_type option_prefixes = {"PREFIX", true, parse_prefixes};
const struct option_type option_prefix_words = {"PREFIX", true, parse_prefix_word};
