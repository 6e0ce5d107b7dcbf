/* Finds flags and words in an array of arguments, and removes them in place. */
#include "common/commands/arguments.h"

#include "common/base/text.h"

#include <string.h>

/* Removes the first argument by moving the others up, and returns it. */
static char *take_at(char **arguments)
{
    char *taken = *arguments;
    for (; *arguments; arguments++)
        arguments[0] = arguments[1];
    return taken;
}

/* Returns the flag's place, or the place of the final NULL. */
static size_t find_flag(char *const *arguments, const char *flag)
{
    size_t place = 0;
    while (arguments[place] && strcmp(arguments[place], flag) != 0)
        place++;
    return place;
}

bool arguments_take_flag(char **arguments, const char *flag)
{
    return take_at(arguments + find_flag(arguments, flag)) != NULL;
}

bool arguments_take_value(char **arguments, const char *flag, const char **value)
{
    for (; *arguments; arguments++) {
        const char *rest = text_after(*arguments, flag);
        if (rest && (*rest == '=' || !*rest)) {
            take_at(arguments);
            *value = *rest ? rest + 1 : take_at(arguments);
            return *value && **value;
        }
    }
    return true;
}

const char *arguments_take_word(char **arguments)
{
    while (*arguments && **arguments == '-')
        arguments += strchr(*arguments, '=') || !arguments[1] ? 1 : 2;
    return take_at(arguments);
}

bool arguments_want_help(char *const *arguments)
{
    return arguments[find_flag(arguments, "--help")] ||
           arguments[find_flag(arguments, "--help-all")] || arguments[find_flag(arguments, "-h")];
}

const char *arguments_config_path(char *const *arguments)
{
    for (; *arguments; arguments++) {
        const char *path = strcmp(*arguments, "--config") == 0
                               ? arguments[1]
                               : text_after(*arguments, "--config=");
        if (path)
            return path;
    }
    return "";
}
