/* Runs "dnsferry-relay status": asks the running relay for its status, and prints it. */
#include "common/commands/status.h"
#include "common/service/json_reply.h"
#include "relay/commands/commands.h"
#include "relay/commands/remote.h"

#include <stdlib.h>

/* The running relay may be an older version, if it has not been restarted since an upgrade. Its
 * status may then lack "is_connected", and have only the number of connections. */
static bool is_connected(const json_t *home)
{
    const json_t *verdict = json_object_get(home, "is_connected");
    return verdict ? json_is_true(verdict) : status_number(home, "connections") > 0;
}

static void print_home(const json_t *home, bool has_next_key)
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
    if (json_is_false(json_object_get(home, "has_learned")))
        printf("; has not learned the %s", has_next_key ? "next key" : "URL");
    else if (has_next_key)
        printf("; has learned the next key");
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
    const char *url = json_text_at(status, "public_url");
    const char *next_pin = json_text_at(status, "next_pin");
    if (*url)
        printf("url       %s\n", url);
    if (*next_pin)
        printf("next key  #pin=%s\n", next_pin);
    if ((*url || *next_pin) && status_number(status, "homes") > 0)
        printf("          learned by %.0f of %.0f homes\n",
               status_number(status, "homes_that_learned"), status_number(status, "homes"));
    const json_t *list = json_object_get(status, "home_list");
    const json_t *latest = json_object_get(list, "latest");
    for (size_t i = 0; i < json_array_size(latest); i++)
        print_home(json_array_get(latest, i), *next_pin != '\0');
    if (status_number(list, "more") > 0)
        printf("          and %.0f more, not seen as lately; %.0f of all are connected\n",
               status_number(list, "more"), status_number(list, "connected"));
}

int relay_command_status(char **arguments, struct error *error)
{
    struct status_view view = status_view_take(arguments, print_own_lines);
    int exit_status;
    char *text = remote_ask(arguments, RELAY_STATUS, &exit_status, error);
    if (!text)
        return exit_status;
    bool is_shown = status_show(&view, text, error);
    free(text);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
