/* Prints one option table as part of a man page or as Markdown, for docs/generate. */
#include "local/commands/commands.h"
#include "local/config/config.h"
#include "relay/config.h"
#include "relay/pairing/init.h"

#include <stdlib.h>

enum {
    MAN_COLUMNS = 72
};

struct subject {
    const char *name;
    const struct option_table *table;
    bool marks_restarts; /* False where no option can be reloaded, so the mark would say nothing. */
};

struct format {
    const char *name;
    void (*print_heading)(const char *title);
    void (*print_option)(const struct option_spec *spec, bool needs_restart);
    const char *ending;
};

/* Escapes what roff would interpret, and makes text in backticks bold. */
static void print_roff(const char *text, size_t length, bool *is_bold)
{
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '`') {
            *is_bold = !*is_bold;
            fputs(*is_bold ? "\\fB" : "\\fR", stdout);
        } else if (text[i] == '-') {
            fputs("\\-", stdout);
        } else if (text[i] == '\\') {
            fputs("\\e", stdout);
        } else {
            putchar(text[i]);
        }
    }
}

static void print_roff_between(const char *before, const char *text, const char *after)
{
    bool is_bold = false;
    fputs(before, stdout);
    print_roff(text, strlen(text), &is_bold);
    fputs(after, stdout);
}

static void print_roff_paragraph(const char *text)
{
    bool is_bold = false;
    size_t column = 0;
    while (*text) {
        size_t length = strcspn(text, " ");
        if (column > 0) {
            bool fits = column + length < MAN_COLUMNS;
            putchar(fits ? ' ' : '\n');
            column = fits ? column + 1 : 0;
        }
        /* At the start of a line, either would begin a request. */
        if (column == 0 && (*text == '.' || *text == '\''))
            fputs("\\&", stdout);
        print_roff(text, length, &is_bold);
        column += length;
        text += length + strspn(text + length, " ");
    }
    putchar('\n');
}

static void print_man_heading(const char *title)
{
    print_roff_between(".SS ", title, "\n");
}

static void print_man_option(const struct option_spec *spec, bool needs_restart)
{
    print_roff_between(".TP\n.BI \\-\\-", spec->name, " ");
    print_roff_between("\" ", option_placeholder(spec), "\"\n");
    print_roff_paragraph(spec->manual);
    if (spec->fallback)
        print_roff_between("Default: ", spec->fallback, ".\n");
    struct option_range_text range = option_range_text(spec);
    if (*range.text)
        printf("Range: %s.\n", range.text);
    if (spec->type->repeats)
        puts("May be repeated.");
    if (needs_restart)
        puts("A change needs a restart.");
}

static void print_markdown_between(const char *before, const char *text, const char *after)
{
    fputs(before, stdout);
    for (; *text; text++) {
        if (*text == '|')
            putchar('\\');
        putchar(*text);
    }
    fputs(after, stdout);
}

static void print_markdown_heading(const char *title)
{
    printf("\n### %s\n\n| option | default | range | meaning |\n| --- | --- | --- | --- |\n",
           title);
}

static void print_markdown_option(const struct option_spec *spec, bool needs_restart)
{
    printf("| `%s`", spec->name);
    print_markdown_between(" ", option_placeholder(spec), spec->type->repeats ? " +" : "");
    fputs(needs_restart ? " †" : "", stdout);
    print_markdown_between(" | ", spec->fallback ? spec->fallback : "", " | ");
    fputs(option_range_text(spec).text, stdout);
    print_markdown_between(" | ", spec->manual, " |\n");
}

/* What is wrong with a row, or NULL. */
static const char *find_fault(const struct option_spec *spec)
{
    if (!spec->help)
        return "has no .help";
    if (!spec->manual || !*spec->manual)
        return "has no MANUAL(\"...\")";
    if (!option_placeholder(spec))
        return "has no .choices";
    if (*option_range_text(spec).text && spec->max <= spec->min)
        return "needs a .max above its .min";
    size_t backticks = 0;
    for (const char *text = spec->manual; *text; text++)
        backticks += *text == '`';
    return backticks % 2 != 0 ? "has an unclosed ` in its MANUAL" : NULL;
}

static bool print_table(const struct format *format, const struct subject *subject)
{
    for (const struct option_section *section = subject->table->sections; section->specs;
         section++) {
        if (section->title)
            format->print_heading(section->title);
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            const char *fault = find_fault(spec);
            if (fault) {
                fprintf(stderr, "%s: the row of \"%s\" %s\n", subject->name, spec->name, fault);
                return false;
            }
            format->print_option(spec, subject->marks_restarts && spec->needs_restart);
        }
    }
    fputs(format->ending, stdout);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return true;
    perror("cannot write the table");
    return false;
}

int main(int count, char **words)
{
    static const struct format formats[] = {
        {"man", print_man_heading, print_man_option, ""},
        {"markdown", print_markdown_heading, print_markdown_option, "\n"},
    };
    static const struct subject subjects[] = {
        {"dnsferry", &daemon_options, true},
        {"dnsferry-relay", &relay_options, false},
        {"dnsferry init", &daemon_init_options, false},
        {"init", &init_options, false},
    };
    for (size_t i = 0; count == 3 && i < COUNT_OF(formats); i++) {
        for (size_t j = 0; j < COUNT_OF(subjects); j++) {
            if (strcmp(words[1], formats[i].name) == 0 && strcmp(words[2], subjects[j].name) == 0)
                return print_table(&formats[i], &subjects[j]) ? EXIT_SUCCESS : EXIT_FAILURE;
        }
    }
    fputs("usage: print_options man|markdown dnsferry|dnsferry-relay|'dnsferry init'|init\n",
          stderr);
    return EXIT_FAILURE;
}
