/* dnsferry: reads the command line, and runs a command or the daemon. */
#include "common/base/secrets.h"
#include "local/commands/commands.h"

#include <stdlib.h>

int main(int count, char **words)
{
    struct error error;
    const char *command = count > 1 ? words[1] : "";
    int status;
    if (command_is_remote(command))
        status = command_remote(command, words + 2, &error);
    else if (strcmp(command, "check") == 0)
        status = command_check(words + 2, &error);
    else if (strcmp(command, "init") == 0)
        status = command_init(words + 2, &error);
    else
        status = command_run(words + MIN(count, 1), &error);
    if (status != EXIT_SUCCESS) {
        secrets_hide(&error);
        fprintf(stderr, "dnsferry: %s\n", error.text);
    }
    return status;
}
