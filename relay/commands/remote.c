/* Reads where the relay listens, connects to its control socket, and checks who answers. */
#include "relay/commands/remote.h"

#include "common/commands/conversation.h"
#include "relay/commands/commands.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

/* Only these options are looked at, so that a relay can be asked while its config is broken. */
struct whereabouts {
    struct relay_listeners listeners;
    char user[64];
};

static const struct option_spec specs[] = {
    {"listen", &option_listeners, OPTION_FIELD(struct whereabouts, listeners)},
    {"user", &option_word, OPTION_FIELD(struct whereabouts, user)},
    {0},
};

static const struct option_table options = {
    .sections = (const struct option_section[]){{NULL, specs, 0}, {0}},
    .skips_other_lines = true,
};

static bool is_user(uid_t uid, const char *name)
{
    const struct passwd *account = *name ? getpwnam(name) : NULL;
    return account && account->pw_uid == uid;
}

/* Checks which user answers, because any user can bind the socket's abstract name while the relay
 * is not running. */
static bool check_server(int fd, const char *user, struct error *error)
{
    struct ucred server;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &server, &(socklen_t){sizeof server}) != 0)
        return FAIL(error, "cannot tell who answers: %s", strerror(errno));
    return server.uid == 0 || server.uid == geteuid() || is_user(server.uid, user) ||
           is_user(server.uid, relay_installation.program) ||
           FAIL(error,
                "what answers runs as uid %u; if that is the relay's user, name it with --user",
                (unsigned)server.uid);
}

static char *ask(const struct whereabouts *relay, enum relay_request request, struct error *error)
{
    const struct address *first = &relay->listeners.items[0].address;
    struct sockaddr_un address = relay_control_address(first, request);
    int fd = conversation_open(&address);
    if (fd < 0) {
        error_format(error,
                     "cannot reach the relay that listens first on %s: %s; is it running? "
                     "If it was started with another address, give that with --listen%s",
                     address_text(first).text, strerror(errno),
                     request == RELAY_RELOAD ? ". SIGHUP reloads a relay of any version" : "");
        return NULL;
    }
    if (check_server(fd, relay->user, error))
        return conversation_hold(fd, "the relay", "", error);
    close(fd);
    return NULL;
}

char *remote_ask(char **arguments, enum relay_request request, int *exit_status,
                 struct error *error)
{
    struct whereabouts relay = {.listeners.count = 0};
    enum options_result result = options_load(
        &options, installation_arguments(&relay_installation, arguments), &relay, error);
    if (result == OPTIONS_LOADED && relay.listeners.count == 0) {
        error_format(error, "no listen address is given");
        result = OPTIONS_INVALID;
    }
    if (result == OPTIONS_INVALID)
        error_prefix(error, "cannot find the relay by --config or --listen");
    *exit_status = EXIT_FAILURE;
    if (result == OPTIONS_LOADED)
        return ask(&relay, request, error);
    *exit_status = service_config_explain("dnsferry-relay", &relay_options, result);
    return NULL;
}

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
