/* dnsferry-relay reload: has the running relay reread its files, and tells how that went. */
#include "relay/commands/commands.h"
#include "relay/commands/remote.h"

#include <errno.h>
#include <stdlib.h>

int relay_command_reload(char **arguments, struct error *error)
{
    int exit_status;
    char *text = remote_ask(arguments, RELAY_RELOAD, &exit_status, error);
    if (!text)
        return exit_status;
    bool is_shown = (fputs(text, stdout) >= 0 && fflush(stdout) == 0) ||
                    FAIL(error, "cannot write: %s", strerror(errno));
    free(text);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
