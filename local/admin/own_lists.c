/* Reads a list's lines into memory, and replaces the file if the edit changes them. */
#include "local/admin/own_lists.h"

#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "local/lists/blocklist.h"
#include "local/lists/formats/syntax.h"

#include <ctype.h>
#include <errno.h>
#include <unistd.h>

/* With a comment, a file without names is not taken for a list that was cut short. */
#define HEADING "# Commands and the status page edit this list. Lines that you add are kept."

enum {
    LINES_MAX = 10000,
    BYTES_MAX = 512 * 1024,
};

struct editing {
    enum list_role role;
    bool adds;
    bool removes;
    char line[sizeof(struct own_edit) + sizeof "||^$important,ctag="];
    bool had_line;
    size_t bytes;
    json_t *lines; /* Without the heading. */
    json_t *rules; /* Those of them that are no comment. */
};

bool own_edit_set(struct own_edit *edit, const char *name, const char *group, struct error *error)
{
    struct dns_name parsed;
    if (!syntax_parse_name(name, &parsed, error) || (*group && !group_name_check(group, error)))
        return false;
    text_copy(edit->name, sizeof edit->name, dns_name_dotless_text(&parsed).text);
    text_copy(edit->group, sizeof edit->group, group);
    for (char *at = edit->group; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    return true;
}

static bool keep(struct editing *editing, const char *text, struct error *error)
{
    editing->bytes += strlen(text);
    if (json_array_size(editing->lines) == LINES_MAX || editing->bytes > BYTES_MAX)
        return FAIL(error, "there is room for %d names in %d kB; move some to %s", LINES_MAX,
                    BYTES_MAX / 1024,
                    editing->role == LIST_THAT_ALLOWS ? "an allowlist" : "a blocklist");
    json_t *line = json_string(text);
    return (json_array_append_new(editing->lines, line) == 0 &&
            (*text == '#' || json_array_append(editing->rules, line) == 0)) ||
           FAIL(error, "a line is not UTF-8, or memory is short");
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct editing *editing = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    bool is_line = strcmp(line->text, editing->line) == 0;
    editing->had_line |= is_line;
    return (is_line && editing->removes) || strcmp(line->text, HEADING) == 0 ||
           keep(editing, line->text, error);
}

static bool write_lines(void *context, FILE *file, struct error *error)
{
    (void)error;
    const json_t *lines = context;
    fputs(HEADING "\n", file);
    for (size_t i = 0; i < json_array_size(lines); i++)
        fprintf(file, "%s\n", json_string_value(json_array_get(lines, i)));
    return true;
}

/* An empty blocklist is removed, since even that would turn on the cost of blocking. */
static bool apply(const char *path, struct editing *editing, struct error *error)
{
    bool is_missing = access(path, F_OK) != 0 && errno == ENOENT;
    if (!is_missing && !lines_read_with_comments(path, read_line, editing, error))
        return false;
    if (!(editing->had_line ? editing->removes : editing->adds))
        return true;
    if (editing->adds && !keep(editing, editing->line, error))
        return false;
    if (editing->role == LIST_THAT_BLOCKS && json_array_size(editing->lines) == 0)
        return unlink(path) == 0 || FAIL(error, "cannot remove %s: %s", path, strerror(errno));
    return file_replace(path, 0600, write_lines, editing->lines, error);
}

static bool add_to_result(const struct editing *editing, json_t *result)
{
    const char *list = editing->role == LIST_THAT_ALLOWS ? "allowed" : "blocked";
    return json_object_set(result, list, editing->rules) == 0 &&
           (!editing->had_line || json_object_set_new(result, "was", json_string(list)) == 0);
}

static bool edit_list(const char *state_dir, enum list_role role, const struct own_edit *edit,
                      json_t *result, struct error *error)
{
    bool allows = role == LIST_THAT_ALLOWS;
    struct editing editing = {role, .adds = edit->kind == (allows ? OWN_ALLOW : OWN_BLOCK),
                              .lines = json_array(), .rules = json_array()};
    editing.removes = !editing.adds && edit->kind != OWN_LIST;
    const char *form = allows ? (*edit->group ? "||%s^$ctag=%s" : "%s%s")
                              : (*edit->group ? "||%s^$important,ctag=%s" : "||%s^$important%s");
    text_format(editing.line, sizeof editing.line, form, edit->name, edit->group);
    if (edit->is_line)
        text_copy(editing.line, sizeof editing.line, edit->name);
    bool is_done = error_if_null(error, editing.lines) && error_if_null(error, editing.rules) &&
                   apply(own_list_path(state_dir, role).text, &editing, error) &&
                   (add_to_result(&editing, result) || FAIL(error, OUT_OF_MEMORY));
    json_decref(editing.lines);
    json_decref(editing.rules);
    return is_done;
}

/* The list that gains a line comes first, so that nothing is taken back if it is full. */
json_t *own_lists_edit(const char *state_dir, const struct own_edit *edit, struct error *error)
{
    bool blocks = edit->kind == OWN_BLOCK;
    json_t *result = error_if_null(error, json_pack("{s:s}", "was", ""));
    if (result &&
        edit_list(state_dir, blocks ? LIST_THAT_BLOCKS : LIST_THAT_ALLOWS, edit, result, error) &&
        edit_list(state_dir, blocks ? LIST_THAT_ALLOWS : LIST_THAT_BLOCKS, edit, result, error))
        return result;
    json_decref(result);
    return NULL;
}
