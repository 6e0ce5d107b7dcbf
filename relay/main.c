/* dnsferry-relay: reads the command line, and runs a command or the relay. */
#include "common/base/secrets.h"
#include "relay/commands/commands.h"
#include "relay/pairing/pairing.h"
#include "relay/relay.h"

#include <stdlib.h>

static int run(char *const *arguments, struct error *error)
{
    struct relay_config *config = error_if_null(error, calloc(1, sizeof *config));
    if (!config)
        return EXIT_FAILURE;
    enum options_result result = relay_config_load(arguments, config, error);
    int status = result == OPTIONS_LOADED
                     ? relay_run(config, arguments, error)
                     : service_config_explain("dnsferry-relay", &relay_options, result);
    free(config);
    return status;
}

int main(int count, char **words)
{
    struct error error;
    const char *command = count > 1 ? words[1] : "";
    int status;
    if (strcmp(command, "init") == 0)
        status = pairing_init(words + 2, &error);
    else if (strcmp(command, "token") == 0)
        status = pairing_token(words + 2, &error);
    else if (strcmp(command, "key") == 0)
        status = relay_command_key(words + 2, &error);
    else if (strcmp(command, "status") == 0)
        status = relay_command_status(words + 2, &error);
    else if (strcmp(command, "reload") == 0)
        status = relay_command_reload(words + 2, &error);
    else if (strcmp(command, "check") == 0)
        status = relay_command_check(words + 2, &error);
    else
        status = run(words + MIN(count, 1), &error);
    if (status != EXIT_SUCCESS) {
        secrets_hide(&error);
        fprintf(stderr, "dnsferry-relay: %s\n", error.text);
    }
    return status;
}
