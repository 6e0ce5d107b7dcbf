/* Sends a command to the daemon's control socket, and prints what comes back. */
#include "common/base/text.h"
#include "common/commands/arguments.h"
#include "common/commands/conversation.h"
#include "common/commands/status.h"
#include "common/service/json_reply.h"
#include "local/admin/control.h"
#include "local/commands/commands.h"
#include "local/lists/report.h"
#include "local/resolve/root/report.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    REQUEST_CAPACITY = 1024
};

static bool write_request(char *request, const char *verb, const char *subject, const char *type,
                          const char *client, struct error *error)
{
    const char *words[] = {subject, type, client};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strpbrk(words[i], " \t\r\n"))
            return FAIL(error, "\"%s\" is not %s", words[i], "one word");
    }
    return text_format(request, REQUEST_CAPACITY, "%s %s %s %s\n", verb, subject, type, client) ||
           FAIL(error, "the name is too long");
}

static bool compose_lookup(const char *verb, char **arguments, char *request, struct error *error)
{
    const char *client = "";
    bool has_value = arguments_take_value(arguments, "--client", &client);
    const char *name = arguments_take_word(arguments);
    const char *type = arguments_take_word(arguments);
    if (!name || !has_value)
        return FAIL(error,
                    "usage: dnsferry lookup [--client ADDRESS] [--ask] [--json] NAME [TYPE]");
    return write_request(request, verb, name, type ? type : "A", client, error);
}

static bool compose_flush(const char *verb, char **arguments, char *request, struct error *error)
{
    for (char **word = arguments; *word; word++) {
        if (text_after(*word, "--zone="))
            return FAIL(error, "usage: dnsferry flush [[--zone] NAME]");
    }
    bool is_zone = arguments_take_flag(arguments, "--zone");
    const char *name = arguments_take_word(arguments);
    if (!name && is_zone)
        return FAIL(error, "--zone needs a zone");
    return write_request(request, is_zone || !name ? "flush-zone" : verb, name ? name : ".", "", "",
                         error);
}

static bool compose_for_group(const char *verb, char **arguments, char *request,
                              struct error *error)
{
    const char *group = "";
    bool has_value = arguments_take_value(arguments, "--group", &group);
    const char *subject = arguments_take_word(arguments);
    if (subject && *subject && has_value)
        return write_request(request, verb, subject, group, "", error);
    return FAIL(error, "usage: dnsferry %s [--group GROUP] %s", verb,
                strcmp(verb, "pause") == 0 ? "DURATION, such as 5m, or 0 to end a pause" : "NAME");
}

static bool compose_bare(const char *verb, char **arguments, char *request, struct error *error)
{
    (void)arguments;
    return write_request(request, verb, "", "", "", error);
}

static const struct remote_command {
    const char *name;
    bool (*compose)(const char *verb, char **arguments, char *request, struct error *error);
} commands[] = {
    {"status", compose_bare},         {"reload", compose_bare},     {"tail", compose_bare},
    {"update-lists", compose_bare},   {"lookup", compose_lookup},   {"flush", compose_flush},
    {"pause", compose_for_group},     {"block", compose_for_group}, {"allow", compose_for_group},
    {"take-back", compose_for_group},
};

static const struct remote_command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(name, commands[i].name) == 0)
            return &commands[i];
    }
    return NULL;
}

bool command_is_remote(const char *name)
{
    return find_command(name) != NULL;
}

static bool compose(const char *name, const char *verb, char **arguments, char *request,
                    struct error *error)
{
    bool is_composed = find_command(name)->compose(verb, arguments, request, error);
    const char *extra = arguments_take_word(arguments);
    return is_composed &&
           (!extra ||
            FAIL(error, "\"%s\" is one word too many for %s; see dnsferry --help", extra, name));
}

/* Only `state-dir` is read from the config, so that a daemon can be asked even while the rest of
 * its config file is broken. */
static enum options_result find_folder(char *const *arguments, char *folder, struct error *error)
{
    static const struct option_spec specs[] = {{"state-dir", &option_path, .size = PATH_CAPACITY},
                                               {0}};
    static const struct option_section sections[] = {{NULL, specs, 0}, {0}};
    static const struct option_table table = {.sections = sections, .skips_other_lines = true};
    enum options_result result = options_load(
        &table, installation_arguments(&daemon_installation, arguments), folder, error);
    if (result == OPTIONS_INVALID)
        error_prefix(error, "cannot find the daemon by --config or --state-dir");
    else if (result == OPTIONS_LOADED && !*folder)
        error_format(error, "the config has no state-dir, and so the daemon has no control socket");
    return result == OPTIONS_LOADED && !*folder ? OPTIONS_INVALID : result;
}

static int connect_to(const char *folder, struct error *error)
{
    int folder_fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int cause = errno;
    struct sockaddr_un address = control_address(folder, folder_fd);
    errno = cause;
    int fd = folder_fd >= 0 ? conversation_open(&address) : -1;
    if (fd < 0)
        error_format(error, "cannot reach the daemon at %s/" CONTROL_SOCKET_NAME ": %s; %s", folder,
                     strerror(errno), errno == EACCES ? "try as root" : "is it running?");
    if (folder_fd >= 0)
        close(folder_fd);
    return fd;
}

static bool show(const char *text, struct error *error)
{
    return fputs(text, stdout) >= 0 || FAIL(error, "cannot write: %s", strerror(errno));
}

static void print_own(const json_t *status)
{
    anchors_print_status(status);
    lists_print_status(status, false);
    json_int_t paused_s = json_integer_value(json_object_get(status, "paused_for_s"));
    if (paused_s > 0)
        printf("Blocking is paused for another %s.\n", duration_text(paused_s * SECOND_MS).text);
    const json_t *groups = json_object_get(status, "paused_groups");
    for (size_t i = 0; i < json_array_size(groups); i++) {
        const json_t *group = json_array_get(groups, i);
        paused_s = json_integer_value(json_object_get(group, "paused_for_s"));
        printf("Blocking for the group %s is paused for another %s.\n",
               json_text_at(group, "group"), duration_text(paused_s * SECOND_MS).text);
    }
}

static bool show_update(const char *text, struct error *error)
{
    json_t *status = json_loads(text, 0, NULL);
    if (!status)
        return FAIL(error, "the report is not JSON");
    if (json_array_size(json_object_get(status, "lists")) == 0)
        printf("The config names no list.\n");
    size_t problems = lists_print_status(status, true);
    json_decref(status);
    fflush(stdout);
    return problems == 0 ||
           FAIL(error, "%zu list%s could not be updated", problems, problems == 1 ? "" : "s");
}

static bool show_explanation(const char *text, struct error *error)
{
    json_t *report = json_loads(text, 0, NULL);
    if (!report)
        return FAIL(error, "the report is not JSON");
    const json_t *details = json_object_get(report, "details");
    for (size_t i = 0; i < json_array_size(details); i++)
        printf("%s\n", json_string_value(json_array_get(details, i)));
    printf("\n%s\n", json_text_at(report, "sentence"));
    if (*json_text_at(report, "reason") && !*json_text_at(report, "list"))
        printf("Details: %s\n", json_text_at(report, "reason"));
    if (*json_text_at(report, "culprit"))
        printf("Caused by %s. %s\n", json_text_at(report, "culprit"),
               json_text_at(report, "remedy"));
    if (*json_text_at(report, "config"))
        printf("%s\n", json_text_at(report, "config"));
    json_decref(report);
    return true;
}

int command_remote(const char *name, char **arguments, struct error *error)
{
    bool is_status = strcmp(name, "status") == 0;
    struct status_view view = {0};
    if (is_status)
        view = status_view_take(arguments, print_own);
    bool is_lookup = strcmp(name, "lookup") == 0;
    bool asks = is_lookup && arguments_take_flag(arguments, "--ask");
    bool as_json = is_lookup && arguments_take_flag(arguments, "--json");
    const char *verb = asks ? "ask" : as_json ? "explain" : name;
    char request[REQUEST_CAPACITY];
    char folder[PATH_CAPACITY] = "";
    if (!arguments_want_help(arguments) && !compose(name, verb, arguments, request, error))
        return EXIT_BAD_CONFIG;
    enum options_result result = find_folder(arguments, folder, error);
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry", &daemon_options, result);

    int fd = connect_to(folder, error);
    if (fd >= 0 && strcmp(name, "tail") == 0)
        return conversation_follow(fd, "the daemon", request, error) ? EXIT_SUCCESS : EXIT_FAILURE;
    /* The daemon limits the time of each download, and on a slow link that is long. */
    bool is_update = strcmp(name, "update-lists") == 0;
    if (fd >= 0 && is_update)
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0}, sizeof(struct timeval));
    char *text = fd >= 0 ? conversation_hold(fd, "the daemon", request, error) : NULL;
    bool (*show_text)(const char *text, struct error *error) = is_update          ? show_update
                                                               : asks && !as_json ? show_explanation
                                                                                  : show;
    bool is_shown = text && (is_status ? status_show(&view, text, error) : show_text(text, error));
    free(text);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
