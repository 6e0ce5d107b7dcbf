/* The rows of the option tables that both programs share. After changing one, run
 * docs/generate. */
#include "common/service/config.h"

#include "common/base/text.h"
#include "common/base/version.h"
#include "common/http/quic/quic.h"

#include <stdlib.h>

#define FIELD(member) OPTION_FIELD(struct service_config, member)

enum {
    TTL_MAX_MS = 7 * DAY_MS,
    LIKELY_COUNT_MAX = 250000,
};

/* In dnsmasq and Pi-hole, cache-size counts answers. */
const char *cache_size_doubt(const char *text)
{
    uint64_t bytes;
    if (!text_to_number(text, LIKELY_COUNT_MAX, &bytes) || bytes == 0)
        return NULL;
    return "this is in bytes, and so holds few answers or none; give a size such as 8M, and for a "
           "number of answers use cache-entries";
}

static bool parse_admin(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    memset(field, 0, spec->size);
    return strcmp(text, "off") == 0 || address_parse(text, 0, field, error);
}

static const struct option_type option_admin = {"ADDR:PORT", false, parse_admin};

const struct option_spec upstream_options[] = {
    {"upstream", &option_upstreams, FIELD(upstreams), .doubt = endpoint_doubt, .is_common = true,
     .help = "quad9, cloudflare, google, an IP address, or a URL",
     MANUAL("A resolver: `quad9`, `quad9-ecs`, `cloudflare`, `google`, an IP address, or a URL. Up "
            "to 8.")},
    {"strategy", &option_choice, FIELD(strategy), "ordered", .choices = "ordered|fastest",
     .help = "which upstream is asked first",
     MANUAL(
         "Which upstream is asked first. `ordered` asks the first that is up, and the next if that "
         "one fails or takes at least 500 ms. `fastest` asks whichever has been quickest.")},
    {"ca-file", &option_path, FIELD(ca_file),
     .help = "root certificates for outgoing TLS [the system's]",
     MANUAL("Root certificates for outgoing TLS, in PEM. Without it: the system's.")},
    {"bootstrap", &option_addresses, FIELD(bootstrap),
     .help = "DNS server for looking up the host names in URLs",
     MANUAL("A plain DNS server for looking up the host names in URLs. Without it: /etc/hosts, "
            "then the servers of /etc/resolv.conf other than this program. Set it if those forward "
            "to this program, as dnsmasq or Pi-hole may.")},
    {"startup-check", &option_choice, FIELD(startup_check), "warn", .choices = "warn|require|off",
     .help = "try each server at start; require exits if none works",
     MANUAL("Tries each relay or upstream at start. `warn` logs what is wrong. `require` also "
            "exits with 1 if none works. `off` only connects.")},
    {0},
};

const struct option_spec cache_options[] = {
    {"cache-entries", &option_number, FIELD(store.cache_entries), "0", .max = 100000000,
     .needs_restart = true, .help = "most cached answers, or 0 for no limit",
     MANUAL("The most answers without DNSSEC records that are cached. 0 is no limit.")},
    {"dnssec-cache-size", &option_size, FIELD(store.dnssec_cache_bytes), .doubt = cache_size_doubt,
     .max = CACHE_BYTES_MAX, .needs_restart = true,
     .help = "memory for signed answers [cache-size / 10, at least 1M]",
     MANUAL("Memory for the answers to queries with DO. 0 turns that cache off. Without it: a "
            "tenth of `cache-size`, and at least 1M.")},
    {"min-ttl", &option_duration, FIELD(store.min_ttl_ms), "0", .max = TTL_MAX_MS,
     .needs_restart = true, .help = "raise lower TTLs to this",
     MANUAL("Lower TTLs of positive answers are raised to this. A TTL of 0 stays 0.")},
    {"max-ttl", &option_duration, FIELD(store.max_ttl_ms), "1d", .min = SECOND_MS,
     .max = TTL_MAX_MS, .needs_restart = true, .help = "cut higher TTLs to this",
     MANUAL("Higher TTLs are cut to this.")},
    {"negative-ttl", &option_duration, FIELD(store.negative_ttl_ms), "5m", .max = TTL_MAX_MS,
     .needs_restart = true, .help = "longest time that NXDOMAIN or NODATA is cached",
     MANUAL("The longest that NXDOMAIN or NODATA is cached.")},
    {"stale-max", &option_duration, FIELD(store.stale_max_ms), "3d", .max = 365LL * DAY_MS,
     .needs_restart = true, .help = "how long expired answers are kept for outages",
     MANUAL("How long an answer is kept after it has expired. 0 turns stale answers off.")},
    {0},
};

const struct option_spec operation_options[] = {
    {"admin", &option_admin, FIELD(admin), "off", .needs_restart = true, .is_common = true,
     .help = "where to serve the status page, metrics and health checks",
     MANUAL("Serves the status page, metrics and health checks at this address by plain HTTP. They "
            "need no password, so keep the address off the internet.")},
    {"user", &option_word, FIELD(user), .needs_restart = true,
     .help = "become this user once the ports are open",
     MANUAL("Becomes this user once the ports are open. Files that are reread must be readable by "
            "it.")},
    {"log", &option_choice, FIELD(log_target), "stderr", .choices = "stderr|syslog",
     .help = "where the log goes", MANUAL("Where the log goes.")},
    {"log-level", &option_choice, FIELD(log_level), "info", .choices = "debug|info|warn|error",
     .is_common = true, .help = "least severe level that is logged",
     MANUAL("The least severe level that is logged.")},
    {"log-queries", &option_switch, FIELD(logs_queries), "off", .help = "log every query",
     MANUAL("Logs each query's client, name, outcome and time, without a rate limit. The daemon "
            "adds the device's name, and the rule that blocked the query or the reason why it "
            "failed.")},
    {0},
};

void service_config_prepare(struct service_config *config)
{
    config->store.dnssec_cache_bytes = DNSSEC_CACHE_AUTOMATIC;
}

bool service_config_check(const struct service_config *config, struct error *error)
{
    if (!HAVE_QUIC && config->http3 == HTTP3_ON)
        return FAIL(error, "http3: %s", NO_QUIC_IN_BUILD);
    return config->store.min_ttl_ms <= config->store.max_ttl_ms ||
           FAIL(error, "min-ttl is higher than max-ttl");
}

bool service_does_without_http3(const struct service_config *config, const struct error *cause)
{
    if (config->http3 == HTTP3_AUTO)
        log_warn("http3_not_served", "reason", cause->text, "effect", "clients use HTTP/2 there");
    return config->http3 == HTTP3_AUTO;
}

int service_config_explain(const char *program, const struct option_table *table,
                           enum options_result result)
{
    if (result == OPTIONS_INVALID)
        return EXIT_BAD_CONFIG;
    const char *quic = HAVE_QUIC ? "with QUIC" : "without QUIC";
    if (result == OPTIONS_WANT_VERSION && *version_commit())
        printf("%s %s (%s) %s\n", program, DNSFERRY_VERSION, version_commit(), quic);
    else if (result == OPTIONS_WANT_VERSION)
        printf("%s %s %s\n", program, DNSFERRY_VERSION, quic);
    else
        options_print_help(table, result == OPTIONS_WANT_HELP_ALL, stdout);
    return EXIT_SUCCESS;
}
