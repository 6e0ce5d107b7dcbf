/* Runs "dnsferry-relay token", which adds, shows, lists and revokes the homes in the token file. */
#include "common/base/base64.h"
#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/secrets.h"
#include "common/commands/arguments.h"
#include "common/service/token_file.h"
#include "relay/config.h"
#include "relay/pairing/pairing.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define USAGE "dnsferry-relay token add NAME | show NAME | list | revoke NAME [--config FILE]"
#define HELP                                                                                       \
    "Usage: " USAGE "\n"                                                                           \
    "Manages the homes in the relay's token-file. Each home has a name and a token.\n\n"           \
    "  add NAME      draws a token for a new home, and prints that home's line\n"                  \
    "  show NAME     prints a home's line again\n"                                                 \
    "  list          prints the names\n"                                                           \
    "  revoke NAME   removes a home's token\n\n"                                                   \
    "A running relay takes a change on \"dnsferry-relay reload\", or on SIGHUP.\n"                 \
    "Without --config the file is that of " RELAY_CONFIG_PATH ".\n"
#define NO_SUCH_NAME "no token is called that; \"token list\" shows the names"

struct edit {
    const char *path;
    const char *name;
    const char *new_token; /* NULL to revoke. */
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
    if (edit->new_token && edit->found_on_line)
        return FAIL(error, "\"%s\" has a token already; revoke it first", edit->name);
    if (edit->new_token && edit->count == TOKENS_MAX)
        return FAIL(error, "the file has %d tokens, which is the most that it may", TOKENS_MAX);
    if (!edit->new_token && !edit->found_on_line)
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
    int fd = lock_file(edit->path, edit->new_token != NULL);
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

static void print_line(const struct relay_config *config, const char *token)
{
    fprintf(stderr, "Give this line, which is a secret, to \"dnsferry init\" in that home%s:\n\n",
            *config->public_url ? "" : ", with this relay's URL");
    const char *url = *config->public_url ? config->public_url : "https://HOST";
    /* The URL may have been pasted with another home's token. */
    const char *other = strcasestr(url, "#token=");
    if (!other)
        other = url + strlen(url);
    const char *rest = *other ? other + 1 + strcspn(other + 1, "#") : other;
    printf("relay = %.*s%s#token=%s\n", (int)(other - url), url, rest, token);
}

static bool show(const struct relay_config *config, const char *name, struct error *error)
{
    struct edit search = {.name = name};
    if (!token_file_read(config->service.token_file, find_name, &search, error))
        return false;
    if (!search.found_on_line)
        return FAIL(error, NO_SUCH_NAME);
    print_line(config, search.found_token);
    return true;
}

static bool add(const struct relay_config *config, const char *path, const char *name,
                struct error *error)
{
    char token[NEW_TOKEN_CAPACITY];
    struct edit edit = {.path = config->service.token_file, .name = name, .new_token = token};
    if (secret_is_likely(name))
        return FAIL(error,
                    "the name looks like a token; give the home's name, and a token is drawn");
    if (!home_name_check(name, error) || !pairing_draw_token(token, error) || !apply(&edit, error))
        return false;
    fprintf(stderr, "Added \"%s\". ", name);
    print_effect(path);
    print_line(config, token);
    return true;
}

static bool revoke_token(const struct relay_config *config, const char *path, const char *name,
                         struct error *error)
{
    if (!apply(&(struct edit){.path = config->service.token_file, .name = name}, error))
        return false;
    fprintf(stderr, "Revoked \"%s\". ", name);
    print_effect(path);
    return true;
}

static int run(const char *verb, const char *name, char *const *options,
               struct relay_config *config, struct error *error)
{
    options = installation_arguments(&relay_installation, options);
    enum options_result result = options_load(&relay_options, options, config, error);
    if (result != OPTIONS_LOADED)
        return service_config_explain("dnsferry-relay", &relay_options, result);
    if (!*config->service.token_file) {
        error_format(error, "the config has no token-file");
        return EXIT_BAD_CONFIG;
    }
    bool is_done;
    if (!name)
        is_done = token_file_read(config->service.token_file, print_name, NULL, error);
    else if (strcmp(verb, "show") == 0)
        is_done = show(config, name, error);
    else
        is_done = (strcmp(verb, "add") == 0 ? add : revoke_token)(
            config, arguments_config_path(options), name, error);
    return is_done ? EXIT_SUCCESS : EXIT_FAILURE;
}

int pairing_token(char *const *arguments, struct error *error)
{
    if (arguments_want_help(arguments)) {
        fputs(HELP, stdout);
        return EXIT_SUCCESS;
    }
    const char *verb = *arguments ? *arguments++ : "";
    bool takes_name =
        strcmp(verb, "add") == 0 || strcmp(verb, "show") == 0 || strcmp(verb, "revoke") == 0;
    const char *name = takes_name && *arguments && **arguments != '-' ? *arguments++ : NULL;
    if (takes_name ? !name : strcmp(verb, "list") != 0) {
        error_format(error, "usage: " USAGE);
        return EXIT_BAD_CONFIG;
    }
    struct relay_config *config = error_if_null(error, calloc(1, sizeof *config));
    int status = config ? run(verb, name, arguments, config, error) : EXIT_FAILURE;
    free(config);
    return status;
}
