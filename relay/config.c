/* The relay's option table, and the checks between options. After changing a row, run
 * docs/generate. */
#include "relay/config.h"

#include "common/base/loop/workers.h"
#include "common/base/text.h"

#include <ctype.h>
#include <sched.h>

#define FIELD(member) OPTION_FIELD(struct relay_config, member)

static char config_flag[] = "--config=" RELAY_CONFIG_PATH;

const struct installation relay_installation = {
    "dnsferry-relay", RELAY_CONFIG_DIR, RELAY_CONFIG_PATH, (char *const[]){config_flag, NULL}};

bool relay_listener_parse(const char *text, struct relay_listener *listener, struct error *error)
{
    const char *secure = text_after(text, "https://");
    const char *address = secure ? secure : text_after(text, "http://");
    if (!address)
        return FAIL(error, "\"%s\" is not https://ADDR:PORT or http://ADDR:PORT", text);
    listener->is_secure = secure != NULL;
    return address_parse(address, secure ? 443 : 80, &listener->address, error);
}

static bool parse_listener(const struct option_spec *spec, const char *text, void *field,
                           struct error *error)
{
    (void)spec;
    struct relay_listeners *list = field;
    return option_has_room(list->count, ADDRESS_LIST_MAX, error) &&
           relay_listener_parse(text, &list->items[list->count++], error);
}

static bool parse_path_prefix(const struct option_spec *spec, const char *text, void *field,
                              struct error *error)
{
    text += strspn(text, "/");
    size_t length = strlen(text);
    while (length > 0 && text[length - 1] == '/')
        length--;
    for (size_t i = 0; i < length; i++) {
        if (!isalnum((unsigned char)text[i]) && !strchr("/-._~", text[i]))
            return FAIL(error, "a path prefix is made of letters, digits and / - . _ ~");
    }
    return text_format(field, spec->size, "%s%.*s", length ? "/" : "", (int)length, text) ||
           FAIL(error, "the prefix is too long");
}

static bool parse_path_list(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    (void)spec;
    struct path_list *list = field;
    return option_has_room(list->count, CERTIFICATES_MAX, error) &&
           option_path.parse(&(struct option_spec){.size = PATH_CAPACITY}, text,
                             list->items[list->count++], error);
}

static const char *public_url_doubt(const char *text)
{
    return strcasestr(text, "#token=") ? "this is one home's line; leave its token out" : NULL;
}

const struct option_type option_listeners = {"URL", true, parse_listener};
static const struct option_type option_path_list = {"PATH", true, parse_path_list};
static const struct option_type option_path_prefix = {"PATH", false, parse_path_prefix};

static const struct option_spec serving_options[] = {
    {"listen", &option_listeners, FIELD(listeners), .is_common = true,
     .help = "where to serve: https://ADDR:PORT or http://ADDR:PORT",
     MANUAL("Where to serve: `https://ADDR:PORT`, or `http://ADDR:PORT` behind a reverse proxy. "
            "Each takes HTTP/2 and HTTP/1. An address that the machine lacks is served once it "
            "appears.")},
    {"http3", &option_choice, FIELD(service.http3), "auto", .choices = "auto|on|off",
     .help = "serve HTTP/3 on the UDP port of each https:// listener",
     MANUAL("Also serves HTTP/3 on each `https://` listener, by UDP at the same port. `auto` does "
            "so if the build has QUIC and the port is free, and `on` insists on it.")},
    {"cert", &option_path_list, FIELD(cert_files), .doubt = doubt_about_path, .is_common = true,
     .help = "certificate chain, in PEM",
     MANUAL("The certificate chain for `https://` listeners, in PEM. Up to 8. A client gets the "
            "first that is valid for the name it asks for (SNI), or else the first of all.")},
    {"key", &option_path_list, FIELD(key_files), .doubt = doubt_about_path, .is_common = true,
     .help = "the certificate's private key",
     MANUAL("The certificate's private key, without a passphrase. Give one for each `cert`, in the "
            "same order.")},
    {"token-file", &option_path, FIELD(service.token_file), .is_common = true,
     .help = "file of \"TOKEN NAME\" lines, one for each home",
     MANUAL("A file of `TOKEN NAME` lines, one for each home. The name may be left out.")},
    {"open", &option_switch, FIELD(is_open), "off", .is_common = true,
     .help = "serve anyone, without a token",
     MANUAL("Serves anyone, without a token. The rate limit then counts by address.")},
    {"hidden", &option_switch, FIELD(is_hidden), "off",
     .help = "answer 404 to every request without a valid token",
     MANUAL("Gives every request without a valid token the same plain 404, so that a stranger "
            "cannot tell that this is a relay. `/healthz` then answers only loopback and trusted "
            "proxies. `init` turns it on.")},
    {"public-url", &option_url, FIELD(public_url), .doubt = public_url_doubt,
     .help = "the URL by which homes reach the relay",
     MANUAL("The URL by which homes reach the relay. `token add` prints it, and the relay "
            "announces it to the homes. If it has a pin, that stands for the keys that the relay "
            "serves. `init` writes it.")},
    {"path-prefix", &option_path_prefix, FIELD(path_prefix), .is_common = true,
     .help = "serve every endpoint below this path",
     MANUAL("Serves all the relay's endpoints below this URL path, for a relay that shares a web "
            "server with other sites.")},
    {"trusted-proxy", &option_prefixes, FIELD(trusted_proxies), .is_common = true,
     .help = "a reverse proxy whose X-Forwarded-For is trusted",
     MANUAL("A reverse proxy. Its X-Forwarded-For is trusted, and `max-connections-per-address` "
            "does not apply to it.")},
    {"flush-after", &option_duration, FIELD(flush_after_ms), "0", .max = 10LL * SECOND_MS,
     .help = "end a response this long after its first answer, or 0",
     MANUAL("Some reverse proxies hold a response back until it is complete, so one slow answer "
            "delays all others in the same batch of queries. With this, the relay ends a response "
            "this long after its first answer. 0 turns this off.")},
    {"workers", &option_number, FIELD(service.workers), .min = 1, .max = WORKERS_MAX,
     .help = "threads that serve clients [one for each core]",
     MANUAL("Threads that serve clients. Without it: one for each core.")},
    {0},
};

static const struct option_spec limit_options[] = {
    {"rate-limit", &option_number, FIELD(rate_limit), "1000", .max = 10000000, .is_common = true,
     .help = "queries a second for each token, or 0 for no limit",
     MANUAL("Each token's allowance, in queries a second. A home may use up to five seconds' worth "
            "in one burst. 0 is no limit.")},
    {"max-inflight", &option_number, FIELD(service.max_inflight), "4096", .min = 1,
     .max = INFLIGHT_MAX, .help = "most different questions being resolved at once",
     MANUAL("The most different questions that may be waiting for an upstream at once. Clients "
            "that ask the same question share one. The number of waiting queries is limited to "
            "four times this, or to 1024 if that is more.")},
    {"max-connections", &option_number, FIELD(max_connections), "4096", .min = 1, .max = 1000000,
     .help = "most connections in total", MANUAL("The most connections in total.")},
    {"max-connections-per-address", &option_number, FIELD(max_connections_per_address), "64",
     .min = 1, .max = 1000000, .help = "most connections from one address or IPv6 /64",
     MANUAL("The most connections from one address, or from one IPv6 /64. At the limit, a new "
            "connection that presents a valid token replaces the one that has been idle longest.")},
    {"request-timeout", &option_duration, FIELD(request_timeout_ms), "10s", .min = 100,
     .max = MINUTE_MS, .help = "time allowed for a handshake or a request to arrive",
     MANUAL("The time allowed for a request to arrive, and for a new connection to show a valid "
            "token. A response is allowed three times this.")},
    {"idle-timeout", &option_duration, FIELD(idle_timeout_ms), "1h", .min = 100, .max = DAY_MS,
     .help = "close a connection that is idle this long",
     MANUAL("An idle connection that has shown a valid token is closed after this.")},
    {0},
};

static const struct option_spec own_upstream_options[] = {
    {"timeout", &option_duration, FIELD(service.timeout_ms), "3s", .min = 50, .max = TIMEOUT_MAX_MS,
     .help = "how long to try before a stale answer or SERVFAIL",
     MANUAL("How long a query may take. After this it gets a stale answer, or fails.")},
    {0},
};

static const struct option_spec own_cache_options[] = {
    {"cache-size", &option_size, FIELD(service.store.cache_bytes), "64M", .max = CACHE_BYTES_MAX,
     .doubt = cache_size_doubt, .is_common = true, .help = "memory for cached answers",
     MANUAL("Memory for answers without DNSSEC records. 0 turns that cache off.")},
    {"shared-cache", &option_redis_url, FIELD(shared_cache),
     .help = "Redis or Valkey that replicas share",
     MANUAL("A second cache that replicas share: `redis://[USER:PASSWORD@]HOST[:PORT][/DB]`, the "
            "same with `rediss://` for TLS, or `unix:PATH`.")},
    {"stale-wait", &option_duration, FIELD(service.stale_wait_ms), "1500ms", .max = TIMEOUT_MAX_MS,
     .help = "wait for a fresh answer before serving a stale one",
     MANUAL("How long a query waits for a fresh answer before it gets the expired one.")},
    {"state-dir", &option_path, FIELD(state_dir), .help = "folder for the cache snapshot",
     MANUAL("The folder for the cache snapshot. It is created if its parent exists. Each relay "
            "needs its own. Without it, a restart empties the cache.")},
    {"snapshot-interval", &option_duration, FIELD(snapshot_interval_ms), "10m",
     .max = 30LL * DAY_MS, .help = "how often the cache is saved; 0 for shutdown only",
     MANUAL(
         "How often the cache is saved, if it has changed. With 0 it is saved only at shutdown.")},
    {0},
};

static const struct option_section sections[] = {
    {"Serving", serving_options, 0},
    {"Upstreams", upstream_options, offsetof(struct relay_config, service)},
    {NULL, own_upstream_options, 0},
    {"Cache", own_cache_options, 0},
    {NULL, cache_options, offsetof(struct relay_config, service)},
    {"Limits", limit_options, 0},
    {"Operation", operation_options, offsetof(struct relay_config, service)},
    {0},
};

const struct option_table relay_options = {
    .usage =
        "Usage: dnsferry-relay [--config FILE] [OPTION...]\n"
        "       dnsferry-relay init --host NAME_OR_ADDRESS --upstream URL [--dir DIR]\n"
        "       dnsferry-relay token add NAME | show NAME | list | replace NAME | revoke NAME\n"
        "       dnsferry-relay key next | switch [--force]\n"
        "       dnsferry-relay status [--json] [--check] | reload | check [--offline]\n"
        "Answers dnsferry's batches, and DoH, from upstream resolvers.\n",
    .sections = sections,
    .example = "dnsferry-relay init --host 203.0.113.7 --upstream quad9",
};

static size_t count_cores(void)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0)
        return 1;
    return MIN((size_t)CPU_COUNT(&cores), WORKERS_MAX);
}

static bool check(const struct relay_config *config, struct error *error)
{
    bool has_tokens = *config->service.token_file != '\0';
    if (config->listeners.count == 0)
        return FAIL(error, "no --listen is given; \"dnsferry-relay init\" writes a whole config");
    if (config->service.upstreams.count == 0)
        return FAIL(error, "no --upstream is given; name a resolver, such as quad9");
    if (!has_tokens && !config->is_open)
        return FAIL(error, "no --token-file is given; add one, or --open to serve anyone");
    if (has_tokens && config->is_open)
        return FAIL(error, "--open and --token-file contradict each other; give one of them");
    for (size_t i = 0; i < config->listeners.count; i++) {
        if (config->listeners.items[i].is_secure &&
            (config->cert_files.count == 0 || config->key_files.count == 0))
            return FAIL(error, "listening on https:// needs --cert and --key");
    }
    if (config->cert_files.count > 0 && config->cert_files.count != config->key_files.count)
        return FAIL(error,
                    "there are %zu of --cert and %zu of --key; give each certificate its key",
                    config->cert_files.count, config->key_files.count);
    if (config->is_hidden && config->is_open)
        return FAIL(error, "--open and --hidden contradict each other; give one of them");
    return service_config_check(&config->service, error);
}

enum options_result relay_config_load(char *const *arguments, struct relay_config *config,
                                      struct error *error)
{
    service_config_prepare(&config->service);
    config->service.workers = count_cores();
    /* The relay's redirect cache holds only the addresses of the upstreams and the shared cache.
     * Sized for the most that there can be, it needs no options. */
    size_t capacity = (size_t)2 * (ENDPOINT_LIST_MAX + 1) * ADDRESS_LIST_MAX;
    config->service.redirects = (struct redirect_settings){capacity, 100, capacity};
    enum options_result result =
        options_load_and_warn(&relay_options, arguments, config, &config->service.warnings, error);
    return result == OPTIONS_LOADED && !check(config, error) ? OPTIONS_INVALID : result;
}
