/* Sends a command to the daemon's control socket, and prints what comes back. */
#include "common/base/text.h"
#include "local/commands/commands.h"
#include "local/control/control.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    RESPONSE_MAX = 1024 * 1024,
    RESPONSE_TIMEOUT_S = 120,
    REQUEST_CAPACITY = 1024
};

/* Removes the first argument by moving the others up, and returns it. */
static char *take_at(char **arguments)
{
    char *taken = *arguments;
    for (; *arguments; arguments++)
        arguments[0] = arguments[1];
    return taken;
}

/* Returns the flag's place, or the place of the final NULL. */
static char **find_flag(char **arguments, const char *flag)
{
    while (*arguments && strcmp(*arguments, flag) != 0)
        arguments++;
    return arguments;
}

bool arguments_take_flag(char **arguments, const char *flag)
{
    return take_at(find_flag(arguments, flag)) != NULL;
}

static bool wants_help(char **arguments)
{
    return *find_flag(arguments, "--help") || *find_flag(arguments, "--help-all") ||
           *find_flag(arguments, "-h");
}

/* Removes and returns the first word that is neither a flag nor a flag's value. */
static const char *take_word(char **arguments)
{
    while (*arguments && **arguments == '-')
        arguments += strchr(*arguments, '=') || !arguments[1] ? 1 : 2;
    return take_at(arguments);
}

char *const *arguments_or_default(char *const *arguments)
{
    static char flag[] = "--config=" DAEMON_CONFIG_PATH;
    static char *const defaults[] = {flag, NULL};
    return *arguments ? arguments : defaults;
}

static bool compose(const char *name, char **arguments, char *request, struct error *error)
{
    bool is_lookup = strcmp(name, "lookup") == 0;
    bool is_flush = strcmp(name, "flush") == 0;
    for (char **word = arguments; is_flush && *word; word++) {
        if (text_after(*word, "--zone="))
            return FAIL(error, "usage: dnsferry flush [[--zone] NAME]");
    }
    bool is_zone = is_flush && arguments_take_flag(arguments, "--zone");
    const char *subject = is_lookup || is_flush ? take_word(arguments) : "";
    const char *type = is_lookup ? take_word(arguments) : NULL;
    if (!subject && (is_lookup || is_zone))
        return FAIL(error,
                    is_lookup ? "usage: dnsferry lookup NAME [TYPE]" : "--zone needs a zone");
    const char *extra = take_word(arguments);
    if (extra)
        return FAIL(error, "\"%s\" is one word too many for %s; see dnsferry --help", extra, name);
    if (is_flush && (is_zone || !subject))
        name = "flush-zone";
    if (subject && strpbrk(subject, " \t\r\n"))
        return FAIL(error, "\"%s\" is not a domain name", subject);
    return text_format(request, REQUEST_CAPACITY, "%s %s %s\n", name, subject ? subject : ".",
                       type ? type : "") ||
           FAIL(error, "the name is too long");
}

/* Only state-dir is looked at, so that a daemon can be asked while its config file is broken. */
static enum options_result find_folder(char *const *arguments, char *folder, struct error *error)
{
    static const struct option_spec specs[] = {{"state-dir", &option_path, .size = PATH_CAPACITY},
                                               {0}};
    static const struct option_group groups[] = {{NULL, specs, 0}, {0}};
    static const struct option_table table = {.groups = groups, .skips_other_lines = true};
    enum options_result result =
        options_load(&table, arguments_or_default(arguments), folder, error);
    if (result == OPTIONS_INVALID)
        error_prefix(error, "cannot find the daemon by --config or --state-dir");
    else if (result == OPTIONS_LOADED && !*folder)
        error_format(error, "the config has no state-dir, and so the daemon has no control socket");
    return result == OPTIONS_LOADED && !*folder ? OPTIONS_INVALID : result;
}

static int connect_to(const char *folder, struct error *error)
{
    int folder_fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int fd = folder_fd >= 0 ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
    struct sockaddr_un address = control_address(folder, folder_fd);
    struct timeval timeout = {.tv_sec = RESPONSE_TIMEOUT_S};
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
        connect(fd, (struct sockaddr *)&address, sizeof address) != 0) {
        error_format(error, "cannot reach the daemon at %s/" CONTROL_SOCKET_NAME ": %s; %s", folder,
                     strerror(errno), errno == EACCES ? "try as root" : "is it running?");
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    if (folder_fd >= 0)
        close(folder_fd);
    return fd;
}

/* `response` is a zeroed buffer of RESPONSE_MAX bytes. Returns the text in it that follows "ok",
 * or NULL with `error` set. */
static const char *converse(const char *folder, const char *request, char *response,
                            struct error *error)
{
    int fd = connect_to(folder, error);
    if (fd < 0)
        return NULL;
    ssize_t count = send(fd, request, strlen(request), MSG_NOSIGNAL);
    for (size_t size = 0; count > 0; size += (size_t)count)
        count = MAX(recv(fd, response + size, RESPONSE_MAX - 1 - size, 0), 0);
    close(fd);
    const char *complaint = text_after(response, "error\n");
    if (complaint)
        error_format(error, "%.*s", (int)strcspn(complaint, "\n"), complaint);
    else
        error_format(error, "the daemon did not answer");
    return text_after(response, "ok\n");
}

static bool show(const char *text, struct error *error)
{
    return fputs(text, stdout) >= 0 || FAIL(error, "cannot write: %s", strerror(errno));
}

static bool show_status(const char *text, bool as_json, bool must_work, struct error *error)
{
    json_t *status = json_loads(text, 0, NULL);
    if (!status)
        return FAIL(error, "the daemon's status is not JSON");
    if (!as_json)
        status_print(status);
    bool is_good = (!as_json || show(text, error)) && (!must_work || status_is_working(status) ||
                                                       FAIL(error, "no path is known to work"));
    json_decref(status);
    return is_good;
}

int command_remote(const char *name, char **arguments, struct error *error)
{
    bool is_status = strcmp(name, "status") == 0;
    bool as_json = is_status && arguments_take_flag(arguments, "--json");
    bool must_work = is_status && arguments_take_flag(arguments, "--check");
    char request[REQUEST_CAPACITY];
    char folder[PATH_CAPACITY] = "";
    if (!wants_help(arguments) && !compose(name, arguments, request, error))
        return EXIT_BAD_CONFIG;
    enum options_result result = find_folder(arguments, folder, error);
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry", &daemon_options, result);

    char *response = error_if_null(error, calloc(1, RESPONSE_MAX));
    const char *text = response ? converse(folder, request, response, error) : NULL;
    bool is_shown =
        text && (is_status ? show_status(text, as_json, must_work, error) : show(text, error));
    free(response);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
