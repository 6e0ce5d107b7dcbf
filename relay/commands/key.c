/* Runs "dnsferry-relay key", which rotates the key that the homes have pinned. */
#include "common/base/config/files.h"
#include "common/base/text.h"
#include "common/commands/arguments.h"
#include "common/commands/status.h"
#include "common/service/json_reply.h"
#include "relay/announcement.h"
#include "relay/certificates.h"
#include "relay/commands/commands.h"
#include "relay/commands/remote.h"
#include "relay/pairing/identity.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define USAGE "dnsferry-relay key next | switch [--force] [--config FILE]"
#define HELP                                                                                       \
    "Usage: " USAGE "\n"                                                                           \
    "Replaces the key of the relay's first certificate, which the homes have pinned.\n\n"          \
    "  next      makes the next key, and has the running relay announce it to the homes\n"         \
    "  switch    puts that key in use, once every home has learned it\n"                           \
    "  --force   switches even though some homes have not\n\n"                                     \
    "\"dnsferry-relay status\" shows which homes have learned the key.\n"

enum {
    NAMES_SHOWN_MAX = 5
};

struct rotation {
    char **arguments;
    struct relay_config config;
    struct certificates certificates;
    bool is_forced;
};

/* Returns false only if the relay runs and its reload fails. */
static bool reload_if_running(const struct rotation *rotation, struct error *error)
{
    int ignored;
    char *status = remote_ask(rotation->arguments, RELAY_STATUS, &ignored, error);
    if (!status) {
        printf(
            "The relay takes the change at its next start or reload. It was not reloaded now: %s\n",
            error->text);
        return true;
    }
    free(status);
    char *text = remote_ask(rotation->arguments, RELAY_RELOAD, &ignored, error);
    if (!text) {
        error_prefix(error, "the files are written, but the relay's reload failed");
        return false;
    }
    printf("The running relay has %s", text);
    free(text);
    return true;
}

/* The new file gets the owner and the mode of the one that it will replace. */
static bool write_next(const char *path, file_writer *write, struct identity *identity,
                       struct error *error)
{
    struct key_path next = key_path_of(path, NEXT_SUFFIX);
    struct stat facts;
    if (stat(path, &facts) != 0)
        return FAIL(error, "cannot read %s: %s", path, strerror(errno));
    return file_replace(next.text, 0600, write, identity, error) &&
           (((geteuid() != 0 || chown(next.text, facts.st_uid, facts.st_gid) == 0) &&
             chmod(next.text, facts.st_mode & 0777) == 0) ||
            FAIL(error, "cannot give %s the rights of %s: %s", next.text, path, strerror(errno)));
}

/* The certificate is written last, since the relay announces a key by its certificate alone. */
static bool make_next(struct rotation *rotation, struct error *error)
{
    const struct relay_config *config = &rotation->config;
    if (rotation->certificates.next) {
        printf("The next key exists already: #pin=%s\n",
               pin_text_of(rotation->certificates.next).text);
        return reload_if_running(rotation, error);
    }
    struct identity identity = {0};
    bool is_made =
        identity_create_like(&identity, rotation->certificates.items[0], error) &&
        write_next(config->key_files.items[0], identity_write_key, &identity, error) &&
        write_next(config->cert_files.items[0], identity_write_certificate, &identity, error);
    if (is_made)
        printf("The next key is made: #pin=%s\n"
               "Once \"dnsferry-relay status\" shows that the homes have learned it, run "
               "\"dnsferry-relay key switch\".\n",
               pin_text_of(identity.certificate).text);
    identity_release(&identity);
    return is_made && reload_if_running(rotation, error);
}

static bool judge_status(const json_t *status, const char *next_pin, struct error *error)
{
    if (strcmp(json_text_at(status, "next_pin"), next_pin) != 0)
        return FAIL(error, "the running relay does not announce the next key; reload it");
    double unaware = status_number(status, "homes") - status_number(status, "homes_that_learned");
    if (json_is_true(json_object_get(status, "is_open")))
        return FAIL(error, "an open relay cannot tell which homes have learned the next key");
    if (unaware == 0)
        return true;
    error_format(error,
                 "%.0f of the homes may not know the next key, and would lose the relay:", unaware);
    const json_t *homes = json_object_get(json_object_get(status, "home_list"), "latest");
    size_t shown = 0;
    for (size_t i = 0; i < json_array_size(homes) && shown < NAMES_SHOWN_MAX; i++) {
        const json_t *home = json_array_get(homes, i);
        if (!json_is_true(json_object_get(home, "has_learned")))
            text_append(error->text, sizeof error->text, "%s %s", shown++ ? "," : "",
                        json_text_at(home, "name"));
    }
    return false;
}

static bool check_homes(const struct rotation *rotation, struct error *error)
{
    int ignored;
    char *text = remote_ask(rotation->arguments, RELAY_STATUS, &ignored, error);
    json_t *status = text ? json_loads(text, 0, NULL) : NULL;
    if (text && !status)
        error_format(error, "its status cannot be read");
    if (!status)
        error_prefix(error, "only a running relay can tell which homes have learned the next key");
    bool is_safe =
        status && judge_status(status, pin_text_of(rotation->certificates.next).text, error);
    json_decref(status);
    free(text);
    return is_safe ||
           (text_append(error->text, sizeof error->text, "; --force switches anyway"), false);
}

static bool put_next_in_place(const char *path, struct error *error)
{
    struct key_path old = key_path_of(path, OLD_SUFFIX);
    unlink(old.text);
    return (link(path, old.text) == 0 && rename(key_path_of(path, NEXT_SUFFIX).text, path) == 0) ||
           FAIL(error, "cannot replace %s: %s", path, strerror(errno));
}

/* If the next key's file is gone, an earlier switch was cut off between the two files. This one
 * then finishes it. */
static bool switch_keys(struct rotation *rotation, struct error *error)
{
    const char *cert = rotation->config.cert_files.items[0];
    const char *key = rotation->config.key_files.items[0];
    if (!rotation->certificates.next)
        return FAIL(error, "there is no next key; make one with \"dnsferry-relay key next\"");
    struct key_path next_key = key_path_of(key, NEXT_SUFFIX);
    bool is_half_done = access(next_key.text, F_OK) != 0;
    SSL_CTX *trial = tls_server_context_new(key_path_of(cert, NEXT_SUFFIX).text,
                                            is_half_done ? key : next_key.text, error);
    if (!trial)
        return false;
    SSL_CTX_free(trial);
    if (!is_half_done &&
        !((rotation->is_forced || check_homes(rotation, error)) && put_next_in_place(key, error)))
        return false;
    if (!put_next_in_place(cert, error))
        return false;
    printf("The key is now #pin=%s\nThe old one is kept as %s" OLD_SUFFIX ".\n",
           pin_text_of(rotation->certificates.next).text, key);
    return reload_if_running(rotation, error);
}

static bool check_rotatable(struct rotation *rotation, struct error *error)
{
    const struct relay_config *config = &rotation->config;
    if (config->cert_files.count == 0 || config->key_files.count == 0)
        return FAIL(error, "the config has no cert and key");
    if (strcmp(config->cert_files.items[0], config->key_files.items[0]) == 0)
        return FAIL(error, "the first cert and its key share one file; give each its own");
    return certificates_read(&rotation->certificates, config, error) &&
           (certificate_is_self_signed(rotation->certificates.items[0]) ||
            FAIL(error, "%s is from a CA; renew it there, and reload the relay",
                 config->cert_files.items[0]));
}

int relay_command_key(char **arguments, struct error *error)
{
    if (arguments_want_help(arguments)) {
        fputs(HELP, stdout);
        return EXIT_SUCCESS;
    }
    const char *verb = *arguments ? *arguments++ : "";
    bool switches = strcmp(verb, "switch") == 0;
    if (!switches && strcmp(verb, "next") != 0) {
        error_format(error, "usage: " USAGE);
        return EXIT_BAD_CONFIG;
    }
    struct rotation *rotation = error_if_null(error, calloc(1, sizeof *rotation));
    if (!rotation)
        return EXIT_FAILURE;
    rotation->is_forced = switches && arguments_take_flag(arguments, "--force");
    rotation->arguments = arguments;
    enum options_result result =
        options_load(&relay_options, installation_arguments(&relay_installation, arguments),
                     &rotation->config, error);
    int status = EXIT_BAD_CONFIG;
    if (result != OPTIONS_LOADED)
        status = service_config_explain("dnsferry-relay", &relay_options, result);
    else if (check_rotatable(rotation, error))
        status =
            (switches ? switch_keys : make_next)(rotation, error) ? EXIT_SUCCESS : EXIT_FAILURE;
    certificates_release(&rotation->certificates);
    free(rotation);
    return status;
}
