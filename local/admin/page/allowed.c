/* Reads the lines into memory, and replaces the file if the edit changes them. */
#include "local/admin/page/allowed.h"

#include "common/base/config/files.h"
#include "common/base/config/lines.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* With it, a file without names is not taken for a list that was cut short. */
#define HEADING "# The names that were allowed on the status page."

enum {
    LINES_MAX = 10000,
    BYTES_MAX = 512 * 1024,
};

struct editing {
    enum allowed_edit edit;
    const char *name;
    bool had_name;
    size_t bytes;
    json_t *lines; /* Without the heading. */
    json_t *names; /* Those of them that are no comment. */
};

static bool keep(struct editing *editing, const char *text, struct error *error)
{
    editing->bytes += strlen(text);
    if (json_array_size(editing->lines) == LINES_MAX || editing->bytes > BYTES_MAX)
        return FAIL(error, "there is room for %d names in %d kB; move some to an allowlist",
                    LINES_MAX, BYTES_MAX / 1024);
    json_t *line = json_string(text);
    return (json_array_append_new(editing->lines, line) == 0 &&
            (*text == '#' || json_array_append(editing->names, line) == 0)) ||
           FAIL(error, "a line is not UTF-8, or memory is short");
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct editing *editing = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    bool is_name = strcmp(line->text, editing->name) == 0;
    editing->had_name |= is_name;
    return (is_name && editing->edit == ALLOWED_REMOVE) || strcmp(line->text, HEADING) == 0 ||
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

static bool apply(const char *path, struct editing *editing, struct error *error)
{
    bool is_missing = access(path, F_OK) != 0 && errno == ENOENT;
    if (!is_missing && !lines_read_with_comments(path, read_line, editing, error))
        return false;
    if (editing->edit != (editing->had_name ? ALLOWED_REMOVE : ALLOWED_ADD))
        return true;
    return (editing->had_name || keep(editing, editing->name, error)) &&
           file_replace(path, 0600, write_lines, editing->lines, error);
}

json_t *allowed_edit(const char *path, enum allowed_edit edit, const char *name,
                     struct error *error)
{
    struct editing editing = {edit, name, .lines = json_array(), .names = json_array()};
    bool is_done = error_if_null(error, editing.lines) && error_if_null(error, editing.names) &&
                   apply(path, &editing, error);
    json_decref(editing.lines);
    if (is_done)
        return editing.names;
    json_decref(editing.names);
    return NULL;
}
