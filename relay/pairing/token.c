/* Runs "dnsferry-relay token", which adds, shows, lists, renews and revokes the homes in the token
 * file. */
#include "common/base/base64.h"
#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/secrets.h"
#include "common/commands/arguments.h"
#include "common/service/token_file.h"
#include "relay/announcement.h"
#include "relay/pairing/apple_profile.h"
#include "relay/pairing/pairing.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define USAGE                                                                                      \
    "dnsferry-relay token add NAME | show NAME | list | replace NAME | revoke NAME [--config "     \
    "FILE]"
#define HELP                                                                                       \
    "Usage: " USAGE "\n"                                                                           \
    "Manages the homes in the relay's token-file. Each home has a name and a token.\n\n"           \
    "  add NAME       draws a token for a new home, and prints that home's line\n"                 \
    "  show NAME      prints a home's line again; with --apple-profile, a DoH profile for iOS\n"   \
    "                 and macOS instead\n"                                                         \
    "  list           prints the names\n"                                                          \
    "  replace NAME   draws a new token for a home, and prints its new line\n"                     \
    "  revoke NAME    removes a home's token\n\n"                                                  \
    "A running relay takes a change on \"dnsferry-relay reload\", or on SIGHUP.\n"                 \
    "Without --config the file is that of " RELAY_CONFIG_PATH ".\n"
#define NO_SUCH_NAME "no token is called that; \"token list\" shows the names"

struct edit {
    const char *path;
    const char *name;
    const char *new_token; /* NULL to revoke. */
    bool is_addition;
    size_t count;
    unsigned found_on_line;
    char found_token[TOKEN_CAPACITY];
};

bool pairing_draw_token(char token[NEW_TOKEN_CAPACITY], struct error *error)
{
    uint8_t random[(NEW_TOKEN_CAPACITY - 1) / 4 * 3];
    if (RAND_priv_bytes(random, sizeof random) != 1)
        return FAIL(error, "cannot draw a token: %s", tls_last_error());
    base64_encode((struct bytes){random, sizeof random}, BASE64_URL, token);
    return true;
}

static bool print_name(void *context, const struct token_entry *entry, struct error *error)
{
    (void)context, (void)error;
    puts(entry->name);
    return true;
}

static bool find_name(void *context, const struct token_entry *entry, struct error *error)
{
    (void)error;
    struct edit *edit = context;
    edit->count++;
    if (strcmp(entry->name, edit->name) == 0) {
        edit->found_on_line = entry->line;
        memcpy(edit->found_token, entry->token, TOKEN_CAPACITY);
    }
    return true;
}

static bool write_edited(void *context, FILE *file, struct error *error)
{
    const struct edit *edit = context;
    if (!lines_copy(edit->path, edit->found_on_line, file, error))
        return false;
    if (edit->new_token)
        fprintf(file, "%s %s\n", edit->new_token, edit->name);
    return true;
}

static bool apply_locked(struct edit *edit, struct error *error)
{
    if (!token_file_read(edit->path, find_name, edit, error))
        return false;
    if (edit->is_addition && edit->found_on_line)
        return FAIL(error, "\"%s\" has a token already; \"token replace\" gives it a new one",
                    edit->name);
    if (edit->is_addition && edit->count == TOKENS_MAX)
        return FAIL(error, "the file has %d tokens, which is the most that it may", TOKENS_MAX);
    if (!edit->is_addition && !edit->found_on_line)
        return FAIL(error, NO_SUCH_NAME);
    return file_replace(edit->path, 0600, write_edited, edit, error);
}

/* Locks the token file itself. Its folder cannot be locked instead, because a running relay holds
 * that lock if the folder is also its state-dir. An edit replaces the file, so a process that has
 * waited for the lock may get it on the old file. It then starts over. */
static int lock_file(const char *path, bool may_create)
{
    for (;;) {
        struct stat locked;
        struct stat current;
        int fd = open(path, O_RDONLY | O_CLOEXEC | (may_create ? O_CREAT : 0), 0600);
        if (fd < 0)
            return -1;
        bool is_locked =
            flock(fd, LOCK_EX) == 0 && fstat(fd, &locked) == 0 && stat(path, &current) == 0;
        if (is_locked && locked.st_ino == current.st_ino)
            return fd;
        int cause = errno;
        close(fd);
        errno = cause;
        if (!is_locked)
            return -1;
    }
}

static bool apply(struct edit *edit, struct error *error)
{
    int fd = lock_file(edit->path, edit->is_addition);
    if (fd < 0)
        return FAIL(error, "cannot open the token-file: %s", strerror(errno));
    bool is_applied = apply_locked(edit, error);
    close(fd);
    return is_applied;
}

static void print_effect(const char *config_path)
{
    fprintf(stderr, "It takes effect %s\n",
            installation_is_supervised(&relay_installation, config_path)
                ? "after: systemctl reload dnsferry-relay"
                : "after \"dnsferry-relay reload\", or once the running relay gets SIGHUP.");
}

struct order {
    const char *name;
    const char *config_path;
    bool wants_profile;
    struct relay_config config;
    struct announcement announcement;
};

static void print_line(const struct order *order, const char *token)
{
    const char *url = order->announcement.url;
    fprintf(stderr, "Give this line, which is a secret, to \"dnsferry init\" in that home%s:\n\n",
            *url ? "" : ", with this relay's URL");
    printf("relay = %s%s#token=%s\n", *url ? url : "https://HOST",
           *url ? "" : order->config.path_prefix, token);
}

/* The certificates matter only for the pins of `public-url`. */
static bool prepare_line(struct order *order, struct error *error)
{
    return !*order->config.public_url ||
           announcement_make(&order->announcement, &order->config, error);
}

static bool list(struct order *order, struct error *error)
{
    return token_file_read(order->config.service.token_file, print_name, NULL, error);
}

static bool show(struct order *order, struct error *error)
{
    struct edit search = {.name = order->name};
    if (!token_file_read(order->config.service.token_file, find_name, &search, error))
        return false;
    if (!search.found_on_line)
        return FAIL(error, NO_SUCH_NAME);
    if (order->wants_profile)
        return apple_profile_print(&order->config, order->name, search.found_token, error);
    if (!prepare_line(order, error))
        return false;
    print_line(order, search.found_token);
    return true;
}

static bool give_token(struct order *order, bool is_addition, struct error *error)
{
    char token[NEW_TOKEN_CAPACITY];
    struct edit edit = {order->config.service.token_file, order->name, token,
                        .is_addition = is_addition};
    if (!prepare_line(order, error) || !pairing_draw_token(token, error) || !apply(&edit, error))
        return false;
    fprintf(stderr, is_addition ? "Added \"%s\". " : "Replaced the token of \"%s\". ", order->name);
    print_effect(order->config_path);
    print_line(order, token);
    return true;
}

static bool add(struct order *order, struct error *error)
{
    if (secret_is_likely(order->name))
        return FAIL(error,
                    "the name looks like a token; give the home's name, and a token is drawn");
    return home_name_check(order->name, error) && give_token(order, true, error);
}

static bool replace(struct order *order, struct error *error)
{
    return give_token(order, false, error);
}

static bool revoke_token(struct order *order, struct error *error)
{
    if (!apply(&(struct edit){.path = order->config.service.token_file, .name = order->name},
               error))
        return false;
    fprintf(stderr, "Revoked \"%s\". ", order->name);
    print_effect(order->config_path);
    return true;
}

typedef bool token_action(struct order *order, struct error *error);

static token_action *action_of(const char *verb)
{
    static const struct {
        const char *verb;
        token_action *action;
    } actions[] = {{"add", add},
                   {"show", show},
                   {"list", list},
                   {"replace", replace},
                   {"revoke", revoke_token}};
    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        if (strcmp(verb, actions[i].verb) == 0)
            return actions[i].action;
    }
    return NULL;
}

static int run(token_action *action, struct order *order, char *const *options, struct error *error)
{
    options = installation_arguments(&relay_installation, options);
    order->config_path = arguments_config_path(options);
    enum options_result result = options_load(&relay_options, options, &order->config, error);
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry-relay", &relay_options, result);
    if (!*order->config.service.token_file) {
        error_format(error, "the config has no token-file");
        return EXIT_BAD_CONFIG;
    }
    return action(order, error) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int pairing_token(char **arguments, struct error *error)
{
    if (arguments_want_help(arguments)) {
        fputs(HELP, stdout);
        return EXIT_SUCCESS;
    }
    token_action *action = action_of(*arguments ? *arguments++ : "");
    bool wants_profile = action == show && arguments_take_flag(arguments, "--apple-profile");
    const char *name = action != list && *arguments && **arguments != '-' ? *arguments++ : NULL;
    if (!action || (action != list && !name)) {
        error_format(error, "usage: " USAGE);
        return EXIT_BAD_CONFIG;
    }
    struct order *order = error_if_null(error, calloc(1, sizeof *order));
    if (!order)
        return EXIT_FAILURE;
    order->name = name;
    order->wants_profile = wants_profile;
    int status = run(action, order, arguments, error);
    free(order);
    return status;
}
