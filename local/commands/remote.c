/* Sends a command to the daemon's control socket, and prints what comes back. */
#include "common/base/text.h"
#include "common/commands/arguments.h"
#include "common/commands/conversation.h"
#include "common/commands/status.h"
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

static bool compose_lookup(char **arguments, char *request, struct error *error)
{
    const char *client = "";
    bool has_value = arguments_take_value(arguments, "--client", &client);
    const char *name = arguments_take_word(arguments);
    const char *type = arguments_take_word(arguments);
    if (!name || !has_value)
        return FAIL(error, "usage: dnsferry lookup [--client ADDRESS] NAME [TYPE]");
    return write_request(request, "lookup", name, type ? type : "A", client, error);
}

static bool compose_flush(char **arguments, char *request, struct error *error)
{
    for (char **word = arguments; *word; word++) {
        if (text_after(*word, "--zone="))
            return FAIL(error, "usage: dnsferry flush [[--zone] NAME]");
    }
    bool is_zone = arguments_take_flag(arguments, "--zone");
    const char *name = arguments_take_word(arguments);
    if (!name && is_zone)
        return FAIL(error, "--zone needs a zone");
    return write_request(request, is_zone || !name ? "flush-zone" : "flush", name ? name : ".", "",
                         "", error);
}

static bool compose_pause(char **arguments, char *request, struct error *error)
{
    const char *duration = arguments_take_word(arguments);
    if (!duration)
        return FAIL(error, "usage: dnsferry pause DURATION, such as 5m, or 0 to end a pause");
    return write_request(request, "pause", duration, "", "", error);
}

static bool compose(const char *name, char **arguments, char *request, struct error *error)
{
    bool is_composed = strcmp(name, "lookup") == 0  ? compose_lookup(arguments, request, error)
                       : strcmp(name, "flush") == 0 ? compose_flush(arguments, request, error)
                       : strcmp(name, "pause") == 0
                           ? compose_pause(arguments, request, error)
                           : write_request(request, name, "", "", "", error);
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
    lists_print_status(json_object_get(status, "lists"));
    json_int_t unshown = json_integer_value(json_object_get(status, "lists_not_shown"));
    if (unshown > 0)
        printf("Lists that are not shown: %lld.\n", (long long)unshown);
    if (json_is_true(json_object_get(status, "lists_loading")))
        printf("The lists are still loading, so nothing is blocked yet.\n");
    json_int_t paused_s = json_integer_value(json_object_get(status, "paused_for_s"));
    if (paused_s > 0)
        printf("Blocking is paused for another %s.\n", duration_text(paused_s * SECOND_MS).text);
}

int command_remote(const char *name, char **arguments, struct error *error)
{
    bool is_status = strcmp(name, "status") == 0;
    struct status_view view = {0};
    if (is_status)
        view = status_view_take(arguments, print_own);
    char request[REQUEST_CAPACITY];
    char folder[PATH_CAPACITY] = "";
    if (!arguments_want_help(arguments) && !compose(name, arguments, request, error))
        return EXIT_BAD_CONFIG;
    enum options_result result = find_folder(arguments, folder, error);
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry", &daemon_options, result);

    int fd = connect_to(folder, error);
    if (fd >= 0 && strcmp(name, "tail") == 0)
        return conversation_follow(fd, "the daemon", request, error) ? EXIT_SUCCESS : EXIT_FAILURE;
    char *text = fd >= 0 ? conversation_hold(fd, "the daemon", request, error) : NULL;
    bool is_shown = text && (is_status ? status_show(&view, text, error) : show(text, error));
    free(text);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
