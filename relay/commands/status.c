/* dnsferry-relay status: asks the running relay. */
#include "common/commands/status.h"
#include "common/commands/conversation.h"
#include "common/service/json_reply.h"
#include "relay/commands/commands.h"
#include "relay/config.h"
#include "relay/control.h"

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
    .groups = (const struct option_group[]){{NULL, specs, 0}, {0}},
    .skips_other_lines = true,
};

static bool is_user(uid_t uid, const char *name)
{
    const struct passwd *account = *name ? getpwnam(name) : NULL;
    return account && account->pw_uid == uid;
}

/* Any user can take an abstract name while the relay is not running. */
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

static char *ask(const struct whereabouts *relay, struct error *error)
{
    const struct address *first = &relay->listeners.items[0].address;
    struct sockaddr_un address = relay_control_address(first);
    int fd = conversation_open(&address);
    if (fd < 0) {
        error_format(error, "cannot reach the relay that listens first on %s: %s; is it running?",
                     address_text(first).text, strerror(errno));
        return NULL;
    }
    if (check_server(fd, relay->user, error))
        return conversation_hold(fd, "the relay", "", error);
    close(fd);
    return NULL;
}

/* A relay that has not been restarted since an upgrade may tell only of its connections. */
static bool is_connected(const json_t *home)
{
    const json_t *verdict = json_object_get(home, "is_connected");
    return verdict ? json_is_true(verdict) : status_number(home, "connections") > 0;
}

static void print_home(const json_t *home)
{
    double queries = status_number(home, "queries");
    printf("home      %s ", json_text_at(home, "name"));
    if (is_connected(home))
        printf("connected");
    else if (json_is_integer(json_object_get(home, "seen_s_ago")))
        printf("last seen %.0f s ago", status_number(home, "seen_s_ago"));
    else
        printf("not seen since the start");
    printf(", %.0f %s", queries, queries == 1 ? "query" : "queries");
    if (status_number(home, "limited") > 0)
        printf(", %.0f throttled, the last %.0f s ago", status_number(home, "limited"),
               status_number(home, "limited_s_ago"));
    if (status_number(home, "dropped") > 0)
        printf(" (its router dropped %.0f of them)", status_number(home, "dropped"));
    putchar('\n');
}

static void print_shared_cache(const json_t *cache)
{
    const char *server = json_text_at(cache, "server");
    const char *problem = json_text_at(cache, "problem");
    if (!*server)
        return;
    printf("shared    %s is %s%s%s; it had %.0f fresh and %.0f stale answers, and lacked %.0f\n",
           server, json_is_true(json_object_get(cache, "is_up")) ? "up" : "down",
           *problem ? ": " : "", problem, status_number(cache, "fresh"),
           status_number(cache, "stale"), status_number(cache, "absent"));
}

static void print_own_lines(const json_t *status)
{
    print_shared_cache(json_object_get(status, "shared_cache"));
    printf("homes     %.0f with a token, %.0f connections, %.0f requests refused\n",
           status_number(status, "homes"), status_number(status, "connections"),
           status_number(status, "unauthorized"));
    const json_t *list = json_object_get(status, "home_list");
    const json_t *latest = json_object_get(list, "latest");
    for (size_t i = 0; i < json_array_size(latest); i++)
        print_home(json_array_get(latest, i));
    if (status_number(list, "more") > 0)
        printf("          and %.0f more, not seen as lately; %.0f of all are connected\n",
               status_number(list, "more"), status_number(list, "connected"));
}

int relay_command_status(char **arguments, struct error *error)
{
    struct status_view view = status_view_take(arguments, print_own_lines);
    struct whereabouts relay = {.listeners.count = 0};
    enum options_result result = options_load(
        &options, installation_arguments(&relay_installation, arguments), &relay, error);
    if (result == OPTIONS_LOADED && relay.listeners.count == 0) {
        error_format(error, "no listen address is given");
        result = OPTIONS_INVALID;
    }
    if (result == OPTIONS_INVALID)
        error_prefix(error, "cannot find the relay by --config or --listen");
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry-relay", &relay_options, result);
    char *text = ask(&relay, error);
    bool is_shown = text && status_show(&view, text, error);
    free(text);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
