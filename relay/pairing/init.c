/* Runs "dnsferry-relay init", which writes everything that a new relay needs. */
#include "relay/pairing/init.h"

#include "common/base/config/files.h"
#include "common/base/text.h"
#include "common/service/process.h"
#include "relay/announcement.h"
#include "relay/pairing/identity.h"
#include "relay/pairing/pairing.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIELD(member) OPTION_FIELD(struct plan, member)

struct plan {
    char host[TLS_HOST_CAPACITY];
    char server_name[TLS_HOST_CAPACITY];
    size_t port;
    char folder[PATH_CAPACITY];
    char state_dir[PATH_CAPACITY];
    struct word_list upstreams;
    struct word_list listeners;

    char absolute_folder[PATH_MAX];
    const char *user; /* Whom the relay will run as, and who must read the secrets. */
    char url[PATH_CAPACITY];
    char token[NEW_TOKEN_CAPACITY];
    struct identity identity;
    struct option_warnings warnings;
};

static const struct option_spec specs[] = {
    {"host", &option_word, FIELD(host), .is_common = true,
     .help = "the name or address that homes connect to",
     MANUAL("The name or address that homes connect to. It is required. A port after it overrides "
            "`port`.")},
    {"upstream", &option_words, FIELD(upstreams), .doubt = endpoint_doubt, .is_common = true,
     .help = "quad9, cloudflare, google, an IP address, or a URL",
     MANUAL("A resolver for the config: `quad9`, `quad9-ecs`, `cloudflare`, `google`, an IP "
            "address, or a URL. "
            "At least one is "
            "required.")},
    {"port", &option_number, FIELD(port), "443", .min = 1, .max = UINT16_MAX, .is_common = true,
     .help = "the port to listen on",
     MANUAL("The port that homes connect to, and that the relay listens on unless `listen` is "
            "given.")},
    {"sni", &option_word, FIELD(server_name), .is_common = true,
     .help = "the name that the handshake and the certificate show [the host]",
     MANUAL("The name that homes show in the TLS handshake, and that the certificate is made for. "
            "It need not be the relay's own. Without it: `host`.")},
    {"listen", &option_words, FIELD(listeners), .is_common = true,
     .help = "where to listen, as https://ADDR:PORT [every address]",
     MANUAL("Where the relay listens, as `https://ADDR:PORT` or `http://ADDR:PORT`. Without it: "
            "every address, on `port`.")},
    {"dir", &option_path, FIELD(folder), RELAY_CONFIG_DIR, .is_common = true,
     .help = "folder for the files",
     MANUAL("The folder for the key, the certificate, the tokens and the config. It is created if "
            "its parent exists.")},
    {"state-dir", &option_path, FIELD(state_dir), .is_common = true,
     .help = "folder for the cache snapshot [in /var/lib, or else in dir]",
     MANUAL("The config's `state-dir`. Without it: `" RELAY_STATE_DIR "`, or `state` within `dir` "
            "if that is not the usual one or the relay could not write there.")},
    {0},
};

const struct option_table init_options = {
    .usage = "Usage: dnsferry-relay init --host NAME_OR_ADDRESS --upstream URL [OPTION...]\n"
             "Writes a key, a certificate, a token and a config, and prints the router's line.\n",
    .sections = (const struct option_section[]){{"Options of init", specs, 0}, {0}},
    .example = "dnsferry-relay init --host 203.0.113.7 --upstream quad9",
};

static bool has_ipv6(void)
{
    int fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0)
        close(fd);
    return fd >= 0;
}

static bool write_config(void *context, FILE *file, struct error *error)
{
    (void)error;
    const struct plan *plan = context;
    const char *folder = plan->absolute_folder;
    fprintf(file, "# \"man dnsferry-relay\" lists the options.\n\n");
    WORDS_EACH (listener, &plan->listeners)
        fprintf(file, "listen = %s\n", listener);
    if (plan->listeners.count == 0)
        fprintf(file, "listen = https://0.0.0.0:%zu\n", plan->port);
    if (plan->listeners.count == 0 && has_ipv6())
        fprintf(file, "listen = https://[::]:%zu\n", plan->port);
    WORDS_EACH (upstream, &plan->upstreams)
        fprintf(file, "upstream = %s\n", upstream);
    fprintf(file,
            "\n# Homes trust this key by its pin. \"dnsferry-relay key\" replaces it.\n"
            "key = %s/key.pem\ncert = %s/cert.pem\n"
            "\n# \"dnsferry-relay token\" manages this file, and prints this URL for a new home.\n"
            "token-file = %s/tokens\npublic-url = %s\n",
            folder, folder, folder, plan->url);
    fprintf(file, "\n# A request without a valid token gets a plain 404.\nhidden = on\n");
    fprintf(file, "\n# The cache is kept here across restarts.\nstate-dir = %s\n", plan->state_dir);
    if (*plan->user)
        fprintf(file, "\nuser = %s\n", plan->user);
    fprintf(file, "\n# The status page and metrics.\n#admin = 127.0.0.1:8054\n");
    return true;
}

static bool write_tokens(void *context, FILE *file, struct error *error)
{
    (void)error;
    fprintf(file, "%s home\n", ((const struct plan *)context)->token);
    return true;
}

static bool write_files(struct plan *plan, struct error *error)
{
    struct {
        const char *name;
        mode_t mode;
        file_writer *write;
        void *context;
        char path[PATH_MAX + 16];
    } files[] = {
        {"key.pem", 0600, identity_write_key, &plan->identity, ""},
        {"cert.pem", 0644, identity_write_certificate, &plan->identity, ""},
        {"tokens", 0600, write_tokens, plan, ""},
        {RELAY_CONFIG_NAME, 0600, write_config, plan, ""},
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct stat status;
        text_format(files[i].path, sizeof files[i].path, "%s/%s", plan->absolute_folder,
                    files[i].name);
        if (lstat(files[i].path, &status) == 0)
            return FAIL(error,
                        "%s exists, and nothing is overwritten; \"dnsferry-relay token add NAME\" "
                        "pairs another home",
                        files[i].path);
    }
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        if (file_replace(files[i].path, files[i].mode, files[i].write, files[i].context, error) &&
            process_give_path(files[i].path, plan->user, error))
            continue;
        for (size_t written = 0; written <= i; written++)
            unlink(files[written].path);
        return false;
    }
    return true;
}

static bool check(struct plan *plan, struct endpoint *relay, struct error *error)
{
    if (!*plan->host || plan->upstreams.count == 0)
        return FAIL(error, "init needs --host and --upstream, as in: %s", init_options.example);
    WORDS_EACH (upstream, &plan->upstreams) {
        if (!endpoint_parse(upstream, false, relay, error)) {
            error_prefix(error, "--upstream");
            return false;
        }
    }
    WORDS_EACH (text, &plan->listeners) {
        struct relay_listener listener;
        if (!relay_listener_parse(text, &listener, error))
            return false;
    }
    char host[TLS_HOST_CAPACITY];
    uint16_t port = (uint16_t)plan->port;
    if (strchr(plan->server_name, '#'))
        return FAIL(error, "--sni takes a host name");
    if (strpbrk(plan->host, "/#"))
        return FAIL(error, "--host takes a name or an address, not a URL");
    if (!address_split(plan->host, host, sizeof host, &port, error))
        return false;
    plan->port = port;
    text_format(plan->url, sizeof plan->url,
                strchr(host, ':') ? "https://[%s]:%u" : "https://%s:%u", host, port);
    if (*plan->server_name)
        text_append(plan->url, sizeof plan->url, "#sni=%s", plan->server_name);
    if (strlen(plan->url) + sizeof "#pin=" + sizeof(struct pin_text) > sizeof plan->url)
        return FAIL(error, "--host and --sni are too long together");
    return endpoint_parse(plan->url, true, relay, error);
}

/* Makes `state_dir` an absolute path. The relay creates that folder only when it starts, and its
 * working folder may then be another. */
static bool choose_state_dir(struct plan *plan, struct error *error)
{
    char given[PATH_CAPACITY];
    char here[PATH_MAX];
    text_copy(given, sizeof given, plan->state_dir);
    if (*given == '/')
        return true;
    if (*given && !getcwd(here, sizeof here))
        return FAIL(error, "--state-dir: give a path that starts with /");
    bool is_installed = *plan->user || (strcmp(plan->folder, RELAY_CONFIG_DIR) == 0 &&
                                        access(RELAY_STATE_DIR, W_OK) == 0);
    if (!*given && is_installed)
        return text_copy(plan->state_dir, sizeof plan->state_dir, RELAY_STATE_DIR);
    return text_format(plan->state_dir, sizeof plan->state_dir, "%s/%s",
                       *given ? here : plan->absolute_folder, *given ? given : "state") ||
           FAIL(error, "the path of the state folder is too long; choose another --state-dir");
}

static bool carry_out(struct plan *plan, const struct endpoint *relay, struct error *error)
{
    if (!installation_make_folder(plan->folder, plan->absolute_folder, error))
        return false;
    plan->user = installation_user(&relay_installation, plan->absolute_folder);
    if (!choose_state_dir(plan, error) ||
        !identity_create(&plan->identity, *relay->server_name ? relay->server_name : relay->host,
                         relay->is_literal && !*relay->server_name, error) ||
        !pairing_draw_token(plan->token, error))
        return false;
    text_append(plan->url, sizeof plan->url, "#pin=%s",
                pin_text_of(plan->identity.certificate).text);
    if (!write_files(plan, error))
        return false;

    fprintf(stderr, "Wrote key.pem, cert.pem, tokens and " RELAY_CONFIG_NAME " to %s.\n",
            plan->absolute_folder);
    char path[PATH_MAX + 16];
    text_format(path, sizeof path, "%s/" RELAY_CONFIG_NAME, plan->absolute_folder);
    installation_print_start(&relay_installation, path);
    fprintf(stderr,
            "Then give this line, which is a secret, to \"dnsferry init\" on the router:\n\n");
    printf("relay = %s#token=%s\n", plan->url, plan->token);
    return true;
}

int pairing_init(char *const *arguments, struct error *error)
{
    struct plan *plan = error_if_null(error, calloc(1, sizeof *plan));
    if (!plan)
        return EXIT_FAILURE;
    struct endpoint relay;
    enum options_result result =
        options_load_and_warn(&init_options, arguments, plan, &plan->warnings, error);
    option_warnings_print(&plan->warnings, "dnsferry-relay");
    int status = EXIT_BAD_CONFIG;
    if (result != OPTIONS_LOADED)
        status = service_config_explain("dnsferry-relay", &init_options, result);
    else if (check(plan, &relay, error))
        status = carry_out(plan, &relay, error) ? EXIT_SUCCESS : EXIT_FAILURE;
    identity_release(&plan->identity);
    options_release(&init_options, plan);
    free(plan);
    return status;
}
