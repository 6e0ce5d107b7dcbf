/* Tells a line's style by its marks, and weighs the styles of a file against each other. */
#include "local/lists/formats/dialect.h"

#include "common/base/text.h"

#include <ctype.h>
#include <string.h>

bool line_is_comment(const char *line)
{
    const char *bracket = *line == '[' && isalpha((uint8_t)line[1]) ? strchr(line, ']') : NULL;
    return *line == '!' || *line == ';' || strcmp(line, "server:") == 0 || (bracket && !bracket[1]);
}

bool line_is_sweeping(const char *line)
{
    const char *word = line + strspn(line, "*.");
    const char *end = word;
    while (isalnum((uint8_t)*end) || *end == '-')
        end++;
    end += *end == '.';
    return word != line && (!*end || text_is_blank(*end));
}

bool ends_rule(const char *rest)
{
    return !*rest || *rest == ';' || *rest == '!' || strncmp(rest, "//", 2) == 0;
}

static bool is_name_character(char character)
{
    return isalnum((uint8_t)character) || character == '.' || character == '-' || character == '_';
}

/* Whether the word could be a regular expression for names, and not a piece of a URL, code or a
 * rule of another format. */
static bool may_be_expression(const char *word, size_t length)
{
    bool is_nested = false;
    for (size_t i = 0; i < length; i++) {
        is_nested |= word[i] == '(' || word[i] == '[' || word[i] == '{';
        if (!is_name_character(word[i]) && !strchr("\\^$|?*+()[]{}", word[i]) &&
            !(is_nested && strchr(":=!<,", word[i])))
            return false;
    }
    return true;
}

/* `word` has only what may_be_expression() lets pass. */
static enum line_style style_of_marks(const char *word, size_t length)
{
    if (memmem(word, length, "\\.", 2) || memmem(word, length, "(^", 2) ||
        (*word == '^' && strcspn(word, "[(") < length))
        return STYLE_REGEX;
    bool has_closing_mark = word[length - 1] == '^' || word[length - 1] == '|';
    return has_closing_mark || strcspn(word, "$") < length - 1 ? STYLE_ADBLOCK : STYLE_AMBIGUOUS;
}

static enum line_style style_of(const char *line)
{
    if (*line == '|' || *line == '/' || strncmp(line, "@@", 2) == 0)
        return STYLE_ADBLOCK;
    if (*line == '=')
        return STYLE_DNSCRYPT;
    bool has_wildcard = (*line == '*' || *line == '+') && line[1] == '.';
    const char *end = line + (has_wildcard ? 2 : 0);
    while (is_name_character(*end))
        end++;
    bool is_name = *line != '.' && (!*end || text_is_blank(*end));
    size_t length = is_name ? 0 : strcspn(line, "; \t");
    const char *rest = line + length;
    if (length == 0 || line_is_comment(line) || !ends_rule(rest + strspn(rest, " \t")) ||
        !may_be_expression(line, length))
        return STYLE_PLAIN;
    if (text_after(rest, ";querytype=") || text_after(rest, ";invert") ||
        text_after(rest, ";reply="))
        return STYLE_REGEX;
    return *rest == ';' ? STYLE_PLAIN : style_of_marks(line, length);
}

enum line_style style_census_add(struct style_census *census, const char *line)
{
    enum line_style style = style_of(line);
    if (style == STYLE_REGEX && census->has_adblock_heading)
        style = STYLE_ADBLOCK;
    census->lines[style] += !line_is_comment(line);
    census->sweeping_lines += style == STYLE_AMBIGUOUS && line_is_sweeping(line);
    census->has_adblock_heading |= *line == '[' && text_after(line, "[Adblock");
    return style;
}

/* One file may mix formats, so a wider meaning needs most of the lines. */
struct dialect dialect_of(const struct style_census *census)
{
    const size_t *lines = census->lines;
    size_t all = 0;
    for (size_t i = 0; i < STYLES; i++)
        all += lines[i];
    enum line_style style = STYLE_DNSCRYPT;
    if (census->has_adblock_heading || 2 * lines[STYLE_ADBLOCK] > all)
        style = STYLE_ADBLOCK;
    else if (2 * lines[STYLE_REGEX] > all)
        style = STYLE_REGEX;
    return (struct dialect){style, lines[STYLE_AMBIGUOUS] > census->rules,
                            2 * census->sweeping_lines >= census->rules + lines[STYLE_AMBIGUOUS]};
}
