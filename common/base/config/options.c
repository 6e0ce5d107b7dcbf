/* Reads flags and the config file as an option table describes them. */
#include "common/base/config/options.h"

#include "common/base/config/folder.h"
#include "common/base/config/lines.h"
#include "common/base/config/option_types.h"
#include "common/base/config/suspects.h"
#include "common/base/secrets.h"
#include "common/base/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum {
    OPTIONS_MAX = 160,
    NAME_CAPACITY = 64,
    /* An error quotes an unknown option only if it is this short and in lower case. Anything else
     * may be a token. */
    QUOTED_NAME_MAX = 20,
    QUOTED_COMMAND_MAX = 10,
    INCLUDE_DEPTH_MAX = 8,
    INCLUDED_FILES_MAX = 1000,
};

enum source {
    SOURCE_DEFAULT,
    SOURCE_FILE,
    SOURCE_FLAG,
};

struct slot {
    const struct option_spec *spec;
    void *field;
    enum source source;
};

struct loader {
    struct slot slots[OPTIONS_MAX];
    size_t count;
    const struct option_table *table;
    unsigned files; /* How many were begun. */
    unsigned depth; /* How many are being read. */
    const char *open_files[1 + INCLUDE_DEPTH_MAX];
    bool has_bad_line;
    struct error
        fault; /* That line's, without the lines that include it, which might crowd it out. */
    struct option_warnings *warnings; /* Or NULL. */
};

/* What dnsmasq calls our options, and other likely guesses. They are not accepted, but the error
 * suggests our name. */
static const struct {
    const char *theirs;
    const char *ours;
} synonyms[] = {
    {"server", "upstream"},       {"addn-hosts", "hosts"},      {"hostsdir", "hosts"},
    {"dhcp-leasefile", "leases"}, {"listen-address", "listen"}, {"token", "token-file"},
};

static bool is_synonym(const char *name, const char *known)
{
    for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
        if (strcasecmp(name, synonyms[i].theirs) == 0 && strcmp(known, synonyms[i].ours) == 0)
            return true;
    }
    return false;
}

static bool is_plain_word(const char *word, size_t length_max)
{
    size_t length = strspn(word, "abcdefghijklmnopqrstuvwxyz-_");
    return word[length] == '\0' && length <= length_max;
}

static struct slot *find_slot(struct loader *loader, const char *name, struct error *error)
{
    for (size_t i = 0; i < loader->count; i++) {
        if (strcasecmp(name, loader->slots[i].spec->name) == 0)
            return &loader->slots[i];
    }
    const char *nearest = NULL;
    size_t nearest_distance = 3;
    for (size_t i = 0; i < loader->count; i++) {
        const char *known = loader->slots[i].spec->name;
        size_t distance = is_synonym(name, known) ? 0 : text_distance(name, known);
        if (distance < nearest_distance) {
            nearest = known;
            nearest_distance = distance;
        }
    }
    if (!nearest && text_distance(name, "include") < nearest_distance)
        nearest = "include";
    if (nearest)
        error_format(error, "unknown option \"%s\"; did you mean \"%s\"?", name, nearest);
    else if (is_plain_word(name, QUOTED_NAME_MAX))
        error_format(error, "unknown option \"%s\"; --help-all lists them", name);
    else
        error_format(error,
                     "unknown option, not shown since it may hold a token; --help-all lists them");
    return NULL;
}

/* `line` is NULL for a flag. */
static void note_doubt(const struct loader *loader, const struct option_spec *spec,
                       const char *value, const struct line *line)
{
    struct error why;
    if (!loader->warnings || !value_is_suspect(spec, value, &why))
        return;
    if (line)
        error_prefix(&why, "%s:%u: %s", line->path, line->number, spec->name);
    else
        error_prefix(&why, "--%s", spec->name);
    option_warnings_add(loader->warnings, why);
}

static void clear(const struct option_spec *spec, void *field)
{
    if (spec->is_word_list)
        word_list_release(field);
    else
        memset(field, 0, spec->size);
}

static bool assign(struct slot *slot, enum source source, const char *value, struct error *error)
{
    const struct option_spec *spec = slot->spec;
    if (source == slot->source && source != SOURCE_DEFAULT && !spec->type->repeats)
        return FAIL(error, "%s is given twice, and takes one value", spec->name);
    /* A later source replaces the earlier one's value, and does not add to its list. */
    if (source != slot->source && (slot->source != SOURCE_DEFAULT || spec->fallback))
        clear(spec, slot->field);
    slot->source = source;

    if (*value == '\0')
        return FAIL(error, "%s needs a value", spec->name);
    if (spec->type->parse(spec, value, slot->field, error))
        return true;
    secrets_hide_value(error, value);
    error_prefix(error, "%s%s", source == SOURCE_FLAG ? "--" : "", spec->name);
    return false;
}

static bool load_defaults(struct loader *loader, const struct option_table *table, void *config,
                          struct error *error)
{
    for (const struct option_section *section = table->sections; section->specs; section++) {
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            if (loader->count == OPTIONS_MAX)
                return FAIL(error, "the option table has more than %d rows", OPTIONS_MAX);
            struct slot *slot = &loader->slots[loader->count++];
            *slot = (struct slot){spec, (char *)config + section->offset + spec->offset, 0};
            if (spec->fallback && !assign(slot, SOURCE_DEFAULT, spec->fallback, error))
                return false;
        }
    }
    return true;
}

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || (*value != '"' && *value != '\'') || value[length - 1] != *value)
        return value;
    value[length - 1] = '\0';
    return value + 1;
}

static bool load_line(void *context, const struct line *line, struct error *error);

static bool load_file(void *context, const char *path, struct error *error)
{
    struct loader *loader = context;
    if (loader->depth > INCLUDE_DEPTH_MAX || loader->files++ > INCLUDED_FILES_MAX)
        return FAIL(error, "at most %d files can be included, %d deep", INCLUDED_FILES_MAX,
                    INCLUDE_DEPTH_MAX);
    char real[PATH_MAX];
    const char *identity = realpath(path, real) ? real : path;
    for (unsigned i = 0; i < loader->depth; i++) {
        if (strcmp(loader->open_files[i], identity) == 0)
            return FAIL(error, "%s includes itself", path);
    }
    loader->open_files[loader->depth++] = identity;
    bool is_read = lines_read(path, load_line, loader, error);
    loader->open_files[--loader->depth] = NULL;
    if (loader->has_bad_line) {
        loader->fault = *loader->fault.text ? loader->fault : *error;
        *error = loader->fault;
    }
    if (is_read && loader->warnings)
        find_suspect_comments(path, loader->warnings);
    return is_read;
}

/* A relative path counts from the folder of `from`, the file that has the line. That is empty for a
 * flag. */
static bool include(struct loader *loader, const char *from, const char *value, struct error *error)
{
    char path[PATH_MAX];
    const char *slash = *value == '/' ? NULL : strrchr(from, '/');
    if (!*value)
        return FAIL(error, "include needs a value");
    if (!text_format(path, sizeof path, "%.*s%s", slash ? (int)(slash + 1 - from) : 0, from, value))
        return FAIL(error, "include: the path is too long");
    if (strchr(value, '*') && access(path, F_OK) != 0)
        return FAIL(error, "include: a * is taken as it is; name the folder to read all its files");
    return is_folder(path) ? folder_each_file(path, load_file, loader, error)
                           : load_file(loader, path, error);
}

/* Puts the table's hint in place of `error`, if it has one for this line. */
static bool fail_with_hint(const struct loader *loader, const char *name, const char *value,
                           struct error *error)
{
    const char *hint = loader->table->hint ? loader->table->hint(name, value) : NULL;
    if (hint)
        error_format(error,
                     "this \"%.*s\" line is dnsmasq's; %s. dnsferry-import converts a whole config",
                     QUOTED_NAME_MAX, name, hint);
    return false;
}

static bool assign_line(struct loader *loader, const struct line *line, struct error *error)
{
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    /* The line is not quoted back: it may hold a token. */
    char *equals = line->text + strcspn(line->text, "= \t");
    equals += strspn(equals, " \t");
    if (*equals != '=') {
        error_format(error, "expected \"name = value\"");
        return *equals ? false : fail_with_hint(loader, line->text, "", error);
    }
    *equals = '\0';
    const char *name = text_trim(line->text);
    const char *value = unquote(text_trim(equals + 1));
    if (strcasecmp(name, "include") == 0)
        return include(loader, line->path, value, error);
    struct slot *slot = find_slot(loader, name, error);
    if (!slot)
        return fail_with_hint(loader, name, value, error);
    if (!assign(slot, SOURCE_FILE, value, error))
        return false;
    note_doubt(loader, slot->spec, value, line);
    return true;
}

static bool load_line(void *context, const struct line *line, struct error *error)
{
    struct loader *loader = context;
    loader->has_bad_line = !assign_line(loader, line, error) && !loader->table->skips_other_lines;
    return !loader->has_bad_line;
}

struct flag {
    char name[NAME_CAPACITY];
    const char *value; /* NULL if it has none. */
};

/* Takes "--name value", "--name=value" or "--name" off the front of `*arguments`. */
static bool take_flag(char *const **arguments, struct flag *flag, struct error *error)
{
    const char *word = *(*arguments)++;
    const char *name = strcmp(word, "-h") == 0 ? "help" : text_after(word, "--");
    if (!name && is_plain_word(word, QUOTED_COMMAND_MAX))
        return FAIL(error, "unexpected argument \"%s\"; options look like --name VALUE", word);
    if (!name)
        return FAIL(error, "unexpected argument, not shown since it may hold a token; options look "
                           "like --name VALUE, with no blank in the value");
    size_t length = strcspn(name, "=");
    text_copy_part(flag->name, sizeof flag->name, name, length);
    flag->value = NULL;
    if (name[length] == '=')
        flag->value = name + length + 1;
    else if (**arguments && !text_after(**arguments, "--"))
        flag->value = *(*arguments)++;
    return true;
}

/* Finds the flags that every table has: --help, --help-all, --version and --config. */
static enum options_result scan_flags(char *const *arguments, const char **path,
                                      struct error *error)
{
    while (*arguments) {
        struct flag flag;
        if (!take_flag(&arguments, &flag, error))
            return OPTIONS_INVALID;
        if (strcmp(flag.name, "help") == 0)
            return OPTIONS_WANT_HELP;
        if (strcmp(flag.name, "help-all") == 0)
            return OPTIONS_WANT_HELP_ALL;
        if (strcmp(flag.name, "version") == 0)
            return OPTIONS_WANT_VERSION;
        if (strcmp(flag.name, "config") != 0)
            continue;
        if (!flag.value || *path) {
            error_format(error, "--config takes one file");
            return OPTIONS_INVALID;
        }
        *path = flag.value;
    }
    return OPTIONS_LOADED;
}

static bool load_included(struct loader *loader, char *const *arguments, struct error *error)
{
    for (struct flag flag; *arguments;) {
        if (!take_flag(&arguments, &flag, error) ||
            (strcmp(flag.name, "include") == 0 &&
             !include(loader, "", flag.value ? flag.value : "", error)))
            return false;
    }
    return true;
}

static bool load_flags(struct loader *loader, char *const *arguments, struct error *error)
{
    while (*arguments) {
        struct flag flag;
        if (!take_flag(&arguments, &flag, error))
            return false;
        if (strcmp(flag.name, "config") == 0 || strcmp(flag.name, "include") == 0)
            continue;
        struct slot *slot = find_slot(loader, flag.name, error);
        if (!slot)
            return false;
        const char *implied =
            slot->spec->type == &option_switch ||
                    (slot->spec->choices && text_after(slot->spec->choices, "off|on"))
                ? "on"
                : "";
        const char *value = flag.value ? flag.value : implied;
        if (!assign(slot, SOURCE_FLAG, value, error))
            return false;
        note_doubt(loader, slot->spec, value, NULL);
    }
    return true;
}

enum options_result options_load_and_warn(const struct option_table *table, char *const *arguments,
                                          void *config, struct option_warnings *warnings,
                                          struct error *error)
{
    const char *path = NULL;
    enum options_result result = scan_flags(arguments, &path, error);
    if (result != OPTIONS_LOADED)
        return result;

    struct loader loader = {.table = table, .warnings = warnings};
    if (!load_defaults(&loader, table, config, error) ||
        (path && !load_file(&loader, path, error)) || !load_included(&loader, arguments, error) ||
        !load_flags(&loader, arguments, error)) {
        secrets_hide(error);
        return OPTIONS_INVALID;
    }
    return OPTIONS_LOADED;
}

enum options_result options_load(const struct option_table *table, char *const *arguments,
                                 void *config, struct error *error)
{
    return options_load_and_warn(table, arguments, config, NULL, error);
}

void options_release(const struct option_table *table, void *config)
{
    for (const struct option_section *section = table->sections; section->specs; section++) {
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            if (spec->is_word_list)
                clear(spec, (char *)config + section->offset + spec->offset);
        }
    }
}

void options_keep_fixed(const struct option_table *table, const void *running, void *config,
                        char *names, size_t capacity)
{
    names[0] = '\0';
    for (const struct option_section *section = table->sections; section->specs; section++) {
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            size_t offset = section->offset + spec->offset;
            const char *old = (const char *)running + offset;
            if (!spec->needs_restart || memcmp(old, (char *)config + offset, spec->size) == 0)
                continue;
            memcpy((char *)config + offset, old, spec->size);
            text_append(names, capacity, "%s%s", *names ? ", " : "", spec->name);
        }
    }
}
