/* dnsferry init: writes a router's config from the line that its relay printed. */
#include "common/base/config/files.h"
#include "common/base/text.h"
#include "local/commands/commands.h"
#include "local/commands/lan.h"
#include "local/config/config.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIELD(member) OPTION_FIELD(struct plan, member)

enum {
    LINE_CAPACITY = 2048
};

struct plan {
    char line[LINE_CAPACITY];
    struct address_list listen;
    char folder[PATH_CAPACITY];
    char state_dir[PATH_CAPACITY];
    char trust_anchor[PATH_CAPACITY];

    const char *url; /* Within `line`. */
    const char *user;
    char anchor_path[PATH_MAX]; /* Empty for the built-in anchors. */
    char path[PATH_MAX + 16];
};

static char config_flag[] = "--config=" DAEMON_CONFIG_PATH;

const struct installation daemon_installation = {"dnsferry", DAEMON_CONFIG_DIR, DAEMON_CONFIG_PATH,
                                                 (char *const[]){config_flag, NULL}};

static bool parse_line(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    return text_copy(field, spec->size, text) || FAIL(error, "the line is too long");
}

static const struct option_type option_line = {"LINE", false, parse_line};

static const struct option_spec specs[] = {
    {"relay", &option_line, FIELD(line), .is_common = true,
     .help = "the relay's line, or its URL [read from standard input]",
     MANUAL("The relay's line, or its URL. Without it: the first line of standard input, which "
            "keeps the token out of the shell's history.")},
    {"listen", &option_addresses, FIELD(listen), .is_common = true,
     .help = "where to serve DNS [loopback and the LAN's addresses]",
     MANUAL("Where to serve DNS. Without it: loopback, and the private addresses of the interfaces "
            "without a default route, or of the one with it if there is no other. Tunnels and the "
            "bridges of containers are left out. At a terminal, `init` asks first.")},
    {"dir", &option_path, FIELD(folder), DAEMON_CONFIG_DIR, .is_common = true,
     .help = "folder for the config",
     MANUAL("The folder for `dnsferry.conf`. It is created if its parent exists.")},
    {"state-dir", &option_path, FIELD(state_dir), DAEMON_STATE_DIR, .is_common = true,
     .help = "folder for the cache snapshot", MANUAL("The config's `state-dir`.")},
    {"trust-anchor", &option_path, FIELD(trust_anchor), .is_common = true,
     .help = "DS or DNSKEY records to trust, not the root's",
     MANUAL("The config's `trust-anchor`, for a network with a root zone of its own.")},
    {0},
};

const struct option_table daemon_init_options = {
    .usage = "Usage: dnsferry init [OPTION...]\n"
             "Asks for the line that \"dnsferry-relay init\" printed, writes a config, and checks "
             "it.\n",
    .sections = (const struct option_section[]){{"Options of init", specs, 0}, {0}},
    .example = "dnsferry init --listen 127.0.0.1 --listen 192.168.1.1 <line.txt",
};

/* `line` has LINE_CAPACITY bytes. It is left empty at the end of the input. */
static bool read_line(char *line, struct error *error)
{
    if (!fgets(line, LINE_CAPACITY, stdin))
        *line = '\0';
    bool fits = strlen(line) < LINE_CAPACITY - 1;
    line[strcspn(line, "\r\n")] = '\0';
    return fits || FAIL(error, "the line is too long");
}

static bool ask_for_line(struct plan *plan, struct error *error)
{
    if (isatty(STDIN_FILENO))
        fprintf(stderr, "Paste the line that the relay printed: ");
    do {
        if (!read_line(plan->line, error))
            return false;
    } while (!*text_trim(plan->line) && !feof(stdin) && !ferror(stdin));
    return true;
}

/* No error quotes the line, which holds a token. */
static bool take_url(struct plan *plan, struct error *error)
{
    const char *url = text_trim(plan->line);
    const char *rest = text_after(url, "relay");
    if (rest && rest[strspn(rest, " \t")] == '=')
        url = rest + strspn(rest, " \t=");
    if (!strstr(url, "://") || strpbrk(url, " \t\r\n"))
        return FAIL(error, "init needs the one line that \"dnsferry-relay init\" or \"token show\" "
                           "prints: relay = https://...");
    struct endpoint relay;
    if (!endpoint_parse(url, true, &relay, error))
        return false;
    const char *doubt = endpoint_doubt(url);
    if (doubt)
        return FAIL(error, "%s", doubt);
    if (endpoint_has_pin(&relay) && !*relay.token)
        return FAIL(error, "the line ends before its #token=; copy all of it");
    plan->url = url;
    return true;
}

static bool ask_for_addresses(struct address_list *addresses, struct error *error)
{
    char answer[LINE_CAPACITY];
    fprintf(stderr, "Press Enter to accept, or type other addresses: ");
    if (!read_line(answer, error))
        return false;
    char *rest = text_trim(answer);
    if (*rest)
        addresses->count = 0;
    for (const char *word; (word = text_next_word(&rest));) {
        if (!option_addresses.parse(NULL, word, addresses, error))
            return false;
    }
    return true;
}

static bool propose_addresses(struct address_list *addresses, struct error *error)
{
    if (!lan_propose(addresses, error))
        return false;
    bool has_lan = false;
    fprintf(stderr, "It will serve DNS on:");
    for (size_t i = 0; i < addresses->count; i++) {
        fprintf(stderr, " %s", address_host_text(&addresses->items[i]).text);
        has_lan |= !address_is_loopback(&addresses->items[i]);
    }
    fprintf(stderr, "%s\n", has_lan ? "" : " (no address on a LAN was found)");
    return !isatty(STDIN_FILENO) || ask_for_addresses(addresses, error);
}

static bool prepare_path(struct plan *plan, struct error *error)
{
    char folder[PATH_MAX];
    struct stat status;
    if (!installation_make_folder(plan->folder, folder, error))
        return false;
    text_format(plan->path, sizeof plan->path, "%s/" DAEMON_CONFIG_NAME, folder);
    if (lstat(plan->path, &status) == 0)
        return FAIL(error,
                    "%s exists, and nothing is overwritten; add the relay's line to it, or move it "
                    "away",
                    plan->path);
    plan->user = installation_user(&daemon_installation, folder);
    return access(folder, W_OK) == 0 ||
           FAIL(error, "cannot write to %s: %s; run as root, or choose --dir", folder,
                strerror(errno));
}

/* The service's user may read the token, but not change the config. */
static bool write_config(void *context, FILE *file, struct error *error)
{
    const struct plan *plan = context;
    const struct passwd *account = *plan->user ? getpwnam(plan->user) : NULL;
    if (account &&
        (fchown(fileno(file), 0, account->pw_gid) != 0 || fchmod(fileno(file), 0640) != 0))
        return FAIL(error, "cannot let %s read the config: %s", plan->user, strerror(errno));
    fprintf(file,
            "# \"man dnsferry\" lists the options, and \"dnsferry check\" tries this file.\n\n"
            "# This line is a secret. More such lines are more relays.\nrelay = %s\n\n",
            plan->url);
    for (size_t i = 0; i < plan->listen.count; i++)
        fprintf(file, "listen = %s\n", address_text(&plan->listen.items[i]).text);
    fprintf(file,
            "\n# Check signatures here, so that the relay cannot forge a signed name.\n"
            "dnssec = validate\n"
            "\n# The cache is kept here across restarts, and the commands find the daemon by it.\n"
            "state-dir = %s\n",
            plan->state_dir);
    if (*plan->anchor_path)
        fprintf(file, "trust-anchor = %s\n", plan->anchor_path);
    if (*plan->user)
        fprintf(file, "user = %s\n", plan->user);
    fprintf(
        file,
        "\n# CDNs choose servers near the relay. With this they choose servers near the home, but\n"
        "# the resolver and the sites' name servers learn the home's /24 or /56.\n"
        "#client-subnet = auto\n"
        "\n# The status page and metrics, without a password.\n#admin = 127.0.0.1:8053\n");
    return true;
}

static int carry_out(struct plan *plan, struct error *error)
{
    if (!prepare_path(plan, error))
        return EXIT_FAILURE;
    if (*plan->trust_anchor && !realpath(plan->trust_anchor, plan->anchor_path)) {
        error_format(error, "trust-anchor: cannot read %s: %s", plan->trust_anchor,
                     strerror(errno));
        return EXIT_BAD_CONFIG;
    }
    if ((!*plan->line && !ask_for_line(plan, error)) || !take_url(plan, error) ||
        (plan->listen.count == 0 && !propose_addresses(&plan->listen, error)))
        return EXIT_BAD_CONFIG;
    if (!file_replace(plan->path, 0600, write_config, plan, error))
        return EXIT_FAILURE;
    fprintf(
        stderr,
        "Wrote %s.\n"
        "If the relay is far away, \"client-subnet = auto\" there gets you nearer CDN servers. It "
        "is off,\nsince it shows the home's /24 or /56 to the resolver and to the sites' name "
        "servers.\n",
        plan->path);

    char flag[] = "--config";
    int status = command_check((char *[]){flag, plan->path, NULL}, error);
    if (status != EXIT_SUCCESS)
        fprintf(stderr,
                "The config is kept; remove it to start over. After a fix, try it again with: "
                "dnsferry check --config %s\n",
                plan->path);
    installation_print_start(&daemon_installation, plan->path);
    return status;
}

int command_init(char *const *arguments, struct error *error)
{
    struct plan *plan = error_if_null(error, calloc(1, sizeof *plan));
    if (!plan)
        return EXIT_FAILURE;
    enum options_result result = options_load(&daemon_init_options, arguments, plan, error);
    int status = result == OPTIONS_LOADED
                     ? carry_out(plan, error)
                     : service_config_explain("dnsferry", &daemon_init_options, result);
    free(plan);
    return status;
}
