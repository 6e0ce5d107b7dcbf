/* Prints --help from an option table. */
#include "common/base/config/option_types.h"
#include "common/base/config/options.h"
#include "common/base/text.h"

static void print_option(const struct option_spec *spec, FILE *out)
{
    char synopsis[128];
    text_format(synopsis, sizeof synopsis, "--%s %s%s", spec->name, option_placeholder(spec),
                spec->type->repeats ? " +" : "");
    fprintf(out, "  %-33s %s", synopsis, spec->help);
    if (spec->fallback)
        fprintf(out, " [%s]", spec->fallback);
    fputc('\n', out);
}

void options_print_help(const struct option_table *table, bool lists_all, FILE *out)
{
    size_t unlisted = 0;
    fprintf(out, "%s\n", table->usage);
    for (const struct option_section *section = table->sections; section->specs; section++) {
        if (lists_all && section->title)
            fprintf(out, "%s:\n", section->title);
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            if (lists_all || spec->is_common)
                print_option(spec, out);
            else
                unlisted++;
        }
    }
    if (unlisted > 0)
        fprintf(out, "\n--help-all lists these and %zu more options.", unlisted);
    fprintf(
        out,
        "\nDefaults are in brackets, and options marked + may be repeated. --config FILE reads\n"
        "options as \"name = value\" lines, and flags override them. \"include = PATH\" reads one\n"
        "more such file, or a folder of them. Durations take ms s m h d, and sizes K M G. "
        "Example:\n  %s\n",
        table->example);
}
