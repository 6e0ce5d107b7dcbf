/* dnsferry: reads the command line, and runs a command or the daemon. */
#include "common/base/secrets.h"
#include "local/commands/commands.h"
#include "local/daemon.h"

#include <stdlib.h>

static int run(char *const *arguments, struct error *error)
{
    struct config *config = error_if_null(error, calloc(1, sizeof *config));
    if (!config)
        return EXIT_FAILURE;
    enum options_result result = config_load(arguments, config, error);
    if (result == OPTIONS_LOADED)
        return daemon_run(arguments, config, error);
    config_free(config);
    return service_config_explain("dnsferry", &daemon_options, result);
}

static bool is_remote(const char *command)
{
    return strcmp(command, "status") == 0 || strcmp(command, "lookup") == 0 ||
           strcmp(command, "flush") == 0 || strcmp(command, "reload") == 0 ||
           strcmp(command, "pause") == 0 || strcmp(command, "tail") == 0;
}

int main(int count, char **words)
{
    struct error error;
    const char *command = count > 1 ? words[1] : "";
    int status;
    if (is_remote(command))
        status = command_remote(command, words + 2, &error);
    else if (strcmp(command, "check") == 0)
        status = command_check(words + 2, &error);
    else if (strcmp(command, "init") == 0)
        status = command_init(words + 2, &error);
    else
        status = run(words + MIN(count, 1), &error);
    if (status != EXIT_SUCCESS) {
        secrets_hide(&error);
        fprintf(stderr, "dnsferry: %s\n", error.text);
    }
    return status;
}
