/* The daemon's option table, and the checks between options. */
#include "local/config/config.h"

#include "common/base/loop/workers.h"
#include "common/base/text.h"
#include "common/batch/frame.h"
#include "common/service/token_file.h"
#include "local/config/zone_options.h"

#define FIELD(member) OPTION_FIELD(struct config, member)
#define FIXED .needs_restart = true

static bool parse_subnet(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct dns_subnet *subnet = field;
    struct prefix prefix;
    struct address address;
    if (strcmp(text, "off") == 0)
        return true;
    if (!prefix_parse(text, &prefix, error))
        return false;
    *subnet = (struct dns_subnet){prefix.family == AF_INET ? 1 : 2, prefix.bits, {0}};
    memcpy(subnet->bytes, prefix.bytes, sizeof subnet->bytes);
    address_from_bytes((struct bytes){prefix.bytes, prefix.family == AF_INET ? 4 : 16}, 0,
                       &address);
    if (address_is_private(&address))
        return FAIL(error, "%s is private, and says nothing of where the home is", text);
    return dns_subnet_is_valid(subnet) ||
           FAIL(error, "%s would point out one home; use at most /24 or /56", text);
}

static bool parse_domain(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    return dns_name_parse(text, field, error);
}

static bool parse_zone(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    struct dns_name zone;
    return dns_name_parse(text, &zone, error) && word_list_add(field, text, error);
}

static const struct option_type option_subnet = {"PREFIX", false, parse_subnet};
static const struct option_type option_domain = {"ZONE", false, parse_domain};
static const struct option_type option_zones = {"ZONE", true, parse_zone};

static const struct option_spec serving_options[] = {
    {"listen", &option_addresses, FIELD(listen), .help = "where to serve DNS [loopback, port 53]",
     FIXED},
    {"allow", &option_prefixes, FIELD(allow),
     .help = "who may ask [private and on-link addresses]"},
    {"dnssec", &option_switch, FIELD(dnssec), "on", .help = "pass DO, signatures and AD"},
    {"timeout", &option_duration, FIELD(service.timeout_ms), "4s", "then stale or SERVFAIL",
     .min = 50, .max = TIMEOUT_MAX_MS},
    {"max-inflight", &option_number, FIELD(service.max_inflight), "1024",
     "misses under way at once", .min = 1, .max = INFLIGHT_MAX, FIXED},
    {"max-tcp-clients", &option_number, FIELD(max_tcp_clients), "128", "TCP connections at once",
     .min = 1, .max = 100000, FIXED},
    {"tcp-idle", &option_duration, FIELD(tcp_idle_ms), "10s", "close an idle TCP connection",
     .min = 100, .max = HOUR_MS, FIXED},
    {"workers", &option_number, FIELD(service.workers), "1", "threads", .min = 1,
     .max = WORKERS_MAX, FIXED},
    {0},
};

static const struct option_spec relay_options[] = {
    {"relay", &option_relays, FIELD(relays), .help = "relays, in order of preference"},
    {"token-file", &option_path, FIELD(service.token_file), .help = "for relays without #token="},
    {"fallback", &option_upstreams, FIELD(fallbacks),
     .help = "asked only while every relay is down"},
    {"relay-protocol", &option_choice, FIELD(link.protocol), "v2", "v1 is ResilientDNS's JSON",
     .choices = "v2|v1"},
    {"batch-window", &option_duration, FIELD(link.batch_window_ms), "2ms",
     "longest wait for company", .max = SECOND_MS},
    {"batch-size", &option_number, FIELD(link.batch_size), "64", "most queries in a batch",
     .min = 1, .max = BATCH_ITEMS_MAX},
    {"chain-push", &option_choice, FIELD(chain_push), "auto",
     "fetch DNSSEC keys ahead of validators", .choices = "auto|on|off"},
    {"padding", &option_switch, FIELD(link.pads), "off", .help = "hide the sizes of batches"},
    {"client-subnet", &option_subnet, FIELD(client_subnet), "off", .help = "tell CDNs this prefix"},
    {0},
};

static const struct option_spec own_cache_options[] = {
    {"cache-size", &option_size, FIELD(service.store.cache_bytes), "8M", "memory for answers",
     .max = CACHE_BYTES_MAX, FIXED},
    {"stale-instant", &option_duration, FIELD(service.store.stale_instant_ms), "1h",
     "serve this stale without waiting", .max = 365LL * DAY_MS, FIXED},
    {"stale-wait", &option_duration, FIELD(service.stale_wait_ms), "1800ms",
     "for older ones, wait this long", .max = TIMEOUT_MAX_MS},
    {"state-dir", &option_path, FIELD(state_dir), .help = "for the snapshot and the control socket",
     FIXED},
    {"snapshot-interval", &option_duration, FIELD(snapshot_interval_ms), "1h",
     "between saves; 0 for shutdown only", .max = 30LL * DAY_MS, FIXED},
    {0},
};

static const struct option_spec refresh_options[] = {
    {"refresh-ahead", &option_duration, FIELD(service.store.refresh.ahead_ms), "30s",
     "before expiry; 0 for never", .max = DAY_MS, FIXED},
    {"refresh-popularity", &option_number, FIELD(service.store.refresh.popularity), "5",
     "hits that earn a refresh", .min = 1, .max = UINT8_MAX, FIXED},
    {"refresh-decay", &option_duration, FIELD(service.store.refresh.decay_ms), "0",
     "forget hits after such a pause", .max = DAY_MS, FIXED},
    {"refresh-tick", &option_duration, FIELD(refresh.tick_ms), "500ms",
     "between looks for due names", .min = 10, .max = MINUTE_MS, FIXED},
    {"refresh-batch-size", &option_number, FIELD(refresh.batch_size), "50", "names a tick",
     .min = 1, .max = BATCH_ITEMS_MAX, FIXED},
    {"refresh-queue", &option_number, FIELD(refresh.queue_size), "1024", "names waiting", .min = 1,
     .max = 100000, FIXED},
    {"refresh-concurrency", &option_number, FIELD(refresh.concurrency), "5", "batches out at once",
     .min = 1, .max = REFRESH_CONCURRENCY_MAX, FIXED},
    {"warmup-file", &option_path, FIELD(refresh.warmup_file),
     .help = "\"name type\" lines to fetch at start", FIXED},
    {"warmup-limit", &option_number, FIELD(refresh.warmup_limit), "200", "most names taken from it",
     .max = 100000, FIXED},
    {0},
};

static const struct option_spec router_options[] = {
    {"route", &option_routes, FIELD(router.routes), .help = "send a zone to its own servers"},
    {"redirect-cache-size", &option_number, FIELD(service.redirects.capacity), "1024",
     "addresses of servers", .min = 1, .max = 1000000},
    {"redirect-alarm", &option_number, FIELD(service.redirects.alarm_percent), "80",
     "warn past this percentage", .min = 1, .max = 100},
    {"redirect-zone-alarm", &option_number, FIELD(service.redirects.zone_alarm), "64",
     "report a zone with more", .min = 1, .max = 1000000},
    {"hosts", &option_paths, FIELD(router.hosts_files), .help = "local names, as in /etc/hosts"},
    {"leases", &option_paths, FIELD(router.lease_files), .help = "dnsmasq's DHCP leases"},
    {"domain", &option_domain, FIELD(router.domain), .help = "added to the names in both"},
    {"blocklist", &option_paths, FIELD(router.blocklists), .help = "names that get NXDOMAIN"},
    {"allowlist", &option_paths, FIELD(router.allowlists), .help = "exceptions to those"},
    {"rebind-protection", &option_switch, FIELD(router.protects_from_rebinding), "off",
     .help = "no private addresses for public names"},
    {"rebind-allow", &option_zones, FIELD(router.rebind_zones),
     .help = "a zone that may have them"},
    {"nftset", &option_nftsets, FIELD(router.nftsets), .help = "add a zone's addresses to a set"},
    {"sort-addresses", &option_switch, FIELD(router.sorts_addresses), "off",
     .help = "serve the fastest address first", FIXED},
    {"sort-port", &option_number, FIELD(router.sort_port), "443", "the TCP port that is timed",
     .min = 1, .max = UINT16_MAX, FIXED},
    {"unsorted-ttl", &option_duration, FIELD(router.unsorted_ttl_ms), "15s", "TTL until then",
     .max = HOUR_MS},
    {0},
};

static const struct option_group groups[] = {
    {"Serving", serving_options, 0},
    {"Relays", relay_options, 0},
    {"Upstreams, which are asked directly if there is no relay", upstream_options,
     offsetof(struct config, service)},
    {"Cache", own_cache_options, 0},
    {NULL, cache_options, offsetof(struct config, service)},
    {"Refresh", refresh_options, 0},
    {"Router", router_options, 0},
    {"Operation", operation_options, offsetof(struct config, service)},
    {0},
};

const struct option_table daemon_options = {
    .usage = "Usage: dnsferry [--config FILE] [OPTION...]\n"
             "       dnsferry status [--json] | lookup NAME [TYPE] | flush [NAME | --zone ZONE]\n"
             "       dnsferry reload | check [--offline]\n"
             "A caching DNS forwarder that keeps answering through outages.\n",
    .groups = groups,
    .example = "dnsferry --listen 192.168.1.1:53 --upstream quad9 --state-dir /var/lib/dnsferry",
};

static bool take_token(void *context, const struct token_entry *entry, struct error *error)
{
    char *token = context;
    if (*token)
        return FAIL(error, "this is a second token; give each relay its own with #token=");
    return text_copy(token, TOKEN_CAPACITY, entry->token);
}

static bool hand_out_token(struct config *config, struct error *error)
{
    const char *path = config->service.token_file;
    char token[TOKEN_CAPACITY] = "";
    if (!*path)
        return true;
    if (!token_file_read(path, take_token, token, error))
        return false;
    if (!*token)
        return FAIL(error, "%s holds no token", path);
    for (size_t i = 0; i < config->relays.count; i++) {
        if (!*config->relays.items[i].token)
            memcpy(config->relays.items[i].token, token, sizeof token);
    }
    return true;
}

static bool check(struct config *config, struct error *error)
{
    bool has_relay = config->relays.count > 0;
    bool has_upstream = config->service.upstreams.count > 0;
    if (!has_relay && !has_upstream)
        return FAIL(error, "nobody to ask: give the --relay line that \"dnsferry-relay init\" "
                           "prints, or an --upstream such as quad9");
    if (has_relay && has_upstream)
        return FAIL(error, "--upstream is never asked beside --relay; to use it while the relays "
                           "are down, make it a --fallback");
    config->listens_by_default = config->listen.count == 0;
    if (config->listens_by_default &&
        !(option_addresses.parse(NULL, "127.0.0.1", &config->listen, error) &&
          option_addresses.parse(NULL, "::1", &config->listen, error)))
        return false;
    return service_config_check(&config->service, error) && hand_out_token(config, error);
}

enum options_result config_load(char *const *arguments, struct config *config, struct error *error)
{
    service_config_prepare(&config->service);
    enum options_result result = options_load(&daemon_options, arguments, config, error);
    return result == OPTIONS_LOADED && !check(config, error) ? OPTIONS_INVALID : result;
}
