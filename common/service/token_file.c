/* Parses token files. */
#include "common/service/token_file.h"

#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/secrets.h"
#include "common/base/text.h"

#include <ctype.h>
#include <unistd.h>

struct reading {
    token_callback *callback;
    void *context;
    size_t count;
};

bool home_name_check(const char *name, struct error *error)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) ||
           (length > 0 && name[length] && strchr("-._", name[length])))
        length++;
    return (length > 0 && length < HOME_NAME_CAPACITY && name[length] == '\0') ||
           FAIL(error,
                "a name has 1 to 40 letters, digits and - . _, and starts with a letter or digit");
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    char *rest = line->text;
    const char *token = text_next_word(&rest);
    const char *name = text_next_word(&rest);
    if (text_next_word(&rest))
        return FAIL(error, "expected a token, and after it at most a name");
    if (++reading->count > TOKENS_MAX)
        return FAIL(error, "there are more than %d tokens", TOKENS_MAX);
    if (!token_check(token, error) || (name && !home_name_check(name, error)))
        return false;

    struct token_entry entry = {.line = line->number};
    text_copy(entry.token, sizeof entry.token, token);
    /* Names are shown in metrics and by "token list". */
    bool is_swapped = name && secret_is_likely(name) && !secret_is_likely(token);
    if (is_swapped)
        log_warn("token_line_suspect", "file", line->path, "line", number_text(line->number).text,
                 "reason", "the name looks like a token; the token comes first");
    if (name && !is_swapped)
        text_copy(entry.name, sizeof entry.name, name);
    else
        text_format(entry.name, sizeof entry.name, "line-%u", line->number);
    return reading->callback(reading->context, &entry, error);
}

bool token_file_read(const char *path, token_callback *callback, void *context, struct error *error)
{
    if (*path != '/' && !strchr(path, '.') && access(path, F_OK) != 0)
        return FAIL(
            error,
            "token-file: there is no such file; give the path of a file, and not the token itself");
    return lines_read(path, read_line, &(struct reading){callback, context, 0}, error);
}
