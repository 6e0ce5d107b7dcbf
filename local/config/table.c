/* The daemon's option table. After changing a row, run docs/generate. */
#include "common/base/loop/workers.h"
#include "common/batch/frame.h"
#include "local/config/config.h"
#include "local/config/group_options.h"
#include "local/config/record_options.h"
#include "local/config/value_types.h"
#include "local/config/zone_options.h"

#define FIELD(member) OPTION_FIELD(struct config, member)

static const struct option_spec serving_options[] = {
    {"listen", &option_listen, FIELD(listen), .needs_restart = true, .is_common = true,
     .help = "where to serve, also tls:// or https:// [loopback, port 53]",
     MANUAL(
         "Where to serve DNS, by UDP and TCP. The port defaults to 53. Without it: 127.0.0.1 "
         "and ::1. An address that the machine lacks is served once it appears. A link-local one "
         "names its interface: `fe80::1%br-lan`. `tls://ADDR:853` and `https://ADDR:443` serve "
         "encrypted DNS, and unlike plain addresses they also change on a reload.")},
    {"cert", &option_path, FIELD(cert_file), .help = "certificate chain for tls:// and https://",
     MANUAL("The certificate chain for `tls://` and `https://` listeners, in PEM. It is read again "
            "on a reload.")},
    {"key", &option_path, FIELD(key_file), .help = "the certificate's private key",
     MANUAL("The certificate's private key, without a passphrase.")},
    {"allow", &option_prefix_words, FIELD(allow), .is_common = true,
     .help = "which clients may ask [private and on-link addresses]",
     MANUAL(
         "Which clients may ask. Others get no reply. Without it: loopback, private and link-local "
         "addresses, and the networks that this machine is on, including the WAN's.")},
    {"dnssec", &option_choice, FIELD(dnssec), "on", .choices = "off|on|validate",
     .help = "pass DNSSEC records through, or validate too",
     MANUAL("`on` passes DO, signatures and the resolver's AD through. `validate` checks every "
            "answer here, so that no relay or resolver can forge a signed name. With `off`, DO is "
            "never sent upstream and no reply has AD.")},
    {"trust-anchor", &option_paths, FIELD(trust_anchors),
     .help = "DS or DNSKEY records to trust, not the root's",
     MANUAL("A file of DS or DNSKEY records in zone-file text. These files replace the built-in "
            "root anchors, and are read again on a reload.")},
    {"insecure", &option_zones, FIELD(insecure_zones), .help = "a zone that is not validated",
     MANUAL(
         "A zone whose names are not validated, such as one with broken signatures (RFC 7646).")},
    {"timeout", &option_duration, FIELD(service.timeout_ms), "4s", .min = 50, .max = TIMEOUT_MAX_MS,
     .help = "how long to try before a stale answer or SERVFAIL",
     MANUAL("How long a query may take. After this it gets a stale answer, or fails.")},
    {"max-inflight", &option_number, FIELD(service.max_inflight), "1024", .min = 1,
     .max = INFLIGHT_MAX, .needs_restart = true,
     .help = "most different questions being resolved at once",
     MANUAL("The most different questions that are being resolved at once. Four times as many "
            "queries, and at least 1024, may wait for their answers.")},
    {"max-tcp-clients", &option_number, FIELD(max_tcp_clients), "128", .min = 1, .max = 100000,
     .needs_restart = true, .help = "most TCP connections at once",
     MANUAL("The most TCP connections at once. At the limit, the one that has been idle longest is "
            "closed. `tls://` and `https://` may each have as many again, and one client a quarter "
            "of those.")},
    {"tcp-idle", &option_duration, FIELD(tcp_idle_ms), "10s", .min = 100, .max = HOUR_MS,
     .needs_restart = true, .help = "close a TCP connection that is idle this long",
     MANUAL("A TCP connection with no unanswered query is closed after this.")},
    {"workers", &option_number, FIELD(service.workers), "1", .min = 1, .max = WORKERS_MAX,
     .needs_restart = true, .help = "threads that serve clients",
     MANUAL("Threads that serve clients.")},
    {0},
};

static const struct option_spec relay_options[] = {
    {"relay", &option_relays, FIELD(relays), .doubt = endpoint_doubt, .is_common = true,
     .help = "a relay; give several in order of preference",
     MANUAL("A relay's URL. Up to 8, in order of preference.")},
    {"token-file", &option_path, FIELD(service.token_file),
     .help = "file with the token for relay URLs without #token=",
     MANUAL("A file with one token, for the relays whose URL has none.")},
    {"fallback", &option_upstreams, FIELD(fallbacks), .doubt = endpoint_doubt, .is_common = true,
     .help = "an upstream to ask only while every relay is down",
     MANUAL(
         "An upstream that is asked only while every relay, or every upstream, is down. Up to 8.")},
    {"relay-protocol", &option_choice, FIELD(link.protocol), "v2", .choices = "v2|v1",
     .help = "batch protocol; v1 is ResilientDNS's JSON",
     MANUAL("The protocol for batches. `v1` is the JSON protocol of ResilientDNS.")},
    {"batch-window", &option_duration, FIELD(link.batch_window_ms), "2ms", .max = SECOND_MS,
     .help = "longest that a miss waits to share a batch with others",
     MANUAL("The longest that a cache miss waits for others, so that they share a batch. It waits "
            "at most a sixteenth of the link's round trip, and not at all on a quiet link. On a "
            "full link it also waits while it could not leave anyway.")},
    {"batch-size", &option_number, FIELD(link.batch_size), "64", .min = 1, .max = BATCH_ITEMS_MAX,
     .help = "most queries in a batch", MANUAL("The most queries in a batch.")},
    {"chain-push", &option_choice, FIELD(chain_push), "auto", .choices = "auto|on|off",
     .help = "have the relay send DNSSEC keys with signed answers",
     MANUAL("Whether the relay sends DNSSEC keys along with a signed answer. `auto` does so for "
            "queries with CD, and while some client asks for DNSKEY or DS. With `dnssec = "
            "validate` it does so always.")},
    {"padding", &option_switch, FIELD(link.pads), "off", .help = "pad batches to hide their sizes",
     MANUAL("Pads batches to multiples of 128 bytes, and their responses to 468.")},
    {"client-subnet", &option_subnet, FIELD(client_subnet), "off",
     .help = "public prefix that resolvers pass on to CDNs",
     MANUAL("A fixed public prefix, at most /24 or /56, that resolvers pass on to CDNs (ECS). The "
            "`quad9` and `cloudflare` presets ignore it, also behind a relay.")},
    {0},
};

static const struct option_spec own_cache_options[] = {
    {"cache-size", &option_size, FIELD(service.store.cache_bytes), "8M", .max = CACHE_BYTES_MAX,
     .doubt = cache_size_doubt, .needs_restart = true, .is_common = true,
     .help = "memory for cached answers",
     MANUAL("Memory for answers without DNSSEC records. 0 turns that cache off.")},
    {"stale-instant", &option_duration, FIELD(service.store.stale_instant_ms), "1h",
     .max = 365LL * DAY_MS, .needs_restart = true,
     .help = "serve at once what expired less than this long ago",
     MANUAL("An answer that expired less than this long ago is served at once, and refreshed in "
            "the background.")},
    {"stale-wait", &option_duration, FIELD(service.stale_wait_ms), "1800ms", .max = TIMEOUT_MAX_MS,
     .help = "wait for a fresh answer before serving a stale one",
     MANUAL("How long a query waits for a fresh answer before it gets an expired one that "
            "`stale-instant` does not serve at once.")},
    {"state-dir", &option_path, FIELD(state_dir), .needs_restart = true, .is_common = true,
     .help = "folder for the snapshot, lists and the control socket",
     MANUAL("The folder for the cache snapshot, the control socket, copies of lists, and the names "
            "that were allowed on the status page. It is created if its parent exists.")},
    {"snapshot-interval", &option_duration, FIELD(snapshot_interval_ms), "1h", .max = 30LL * DAY_MS,
     .needs_restart = true, .help = "how often the cache is saved; 0 for shutdown only",
     MANUAL(
         "How often the cache is saved, if it has changed. With 0 it is saved only at shutdown.")},
    {0},
};

static const struct option_spec refresh_options[] = {
    {"refresh-ahead", &option_duration, FIELD(service.store.refresh.ahead_ms), "30s", .max = DAY_MS,
     .needs_restart = true, .help = "refresh popular answers this long before expiry, or 0",
     MANUAL("A popular answer is refreshed when this much of its TTL is left, or a third of its "
            "TTL if that is less. 0 turns this off.")},
    {"refresh-popularity", &option_number, FIELD(service.store.refresh.popularity), "5", .min = 1,
     .max = UINT8_MAX, .needs_restart = true, .help = "hits that make an answer popular",
     MANUAL("The hits that make an answer popular. Each new answer starts with no hits.")},
    {"refresh-decay", &option_duration, FIELD(service.store.refresh.decay_ms), "0", .max = DAY_MS,
     .needs_restart = true, .help = "reset the hit count after a pause this long, or 0",
     MANUAL("An answer's hit count starts over after a longer pause than this between two hits. "
            "With 0 it never does.")},
    {"refresh-tick", &option_duration, FIELD(refresh.tick_ms), "500ms", .min = 10, .max = MINUTE_MS,
     .needs_restart = true, .help = "how often answers that are due are queued",
     MANUAL("How often answers that are due enter the refresh queue.")},
    {"refresh-batch-size", &option_number, FIELD(refresh.batch_size), "50", .min = 1,
     .max = BATCH_ITEMS_MAX, .needs_restart = true,
     .help = "most answers queued each time, and sent together",
     MANUAL("How many answers enter the refresh queue each `refresh-tick`, and how many are sent "
            "together. Without a relay they leave eight at a time.")},
    {"refresh-queue", &option_number, FIELD(refresh.queue_size), "1024", .min = 1, .max = 100000,
     .needs_restart = true, .help = "most answers waiting for a refresh",
     MANUAL("The length of the refresh queue. What does not fit is dropped, and counted.")},
    {"refresh-concurrency", &option_number, FIELD(refresh.concurrency), "5", .min = 1,
     .max = REFRESH_CONCURRENCY_MAX, .needs_restart = true,
     .help = "most refresh batches in flight at once",
     MANUAL("The most refresh batches in flight at once.")},
    {"companions", &option_switch, FIELD(refresh.has_companions), "on", .needs_restart = true,
     .help = "fetch a page's other names along with its first",
     MANUAL("Learns which names follow a name, and refreshes those that have expired when that "
            "name next has to be asked.")},
    {"companions-size", &option_size, FIELD(refresh.companions_bytes), "256K",
     .min = COMPANIONS_BYTES_MIN, .max = COMPANIONS_BYTES_MAX, .needs_restart = true,
     .help = "most memory for learning companions",
     MANUAL("The most memory for learning companions. It is taken as it is needed.")},
    {"warmup-file", &option_path, FIELD(refresh.warmup_file), .needs_restart = true,
     .help = "file of \"name type\" lines to resolve at start",
     MANUAL("A file of `name type` lines to resolve at start. The type defaults to A.")},
    {"warmup-limit", &option_number, FIELD(refresh.warmup_limit), "200", .max = 100000,
     .needs_restart = true, .help = "most names taken from the warm-up file",
     MANUAL("The most names that are taken from `warmup-file`.")},
    {0},
};

static const struct option_spec router_options[] = {
    {"route", &option_routes, FIELD(home.routes), .doubt = route_doubt, .is_common = true,
     .help = "send a zone's queries to its own servers",
     MANUAL("Sends a zone's queries to its own servers: addresses, or URLs as for `upstream`.")},
    {"redirect-cache-size", &option_number, FIELD(service.redirects.capacity), "1024", .min = 1,
     .max = 1000000, .help = "most addresses of servers that are remembered",
     MANUAL(
         "How many addresses of relays, upstreams and zones' servers the redirect cache keeps.")},
    {"redirect-alarm", &option_number, FIELD(service.redirects.alarm_percent), "80", .min = 1,
     .max = 100, .help = "warn when the redirect cache is this many percent full",
     MANUAL("An alarm is logged when the redirect cache holds more than this percentage of "
            "`redirect-cache-size`.")},
    {"redirect-zone-alarm", &option_number, FIELD(service.redirects.zone_alarm), "64", .min = 1,
     .max = 1000000, .help = "warn of a zone with more server addresses than this",
     MANUAL("A zone with more addresses than this in the redirect cache is logged.")},
    {"hosts", &option_paths, FIELD(home.hosts_files), .is_common = true,
     .help = "file or folder of local names, in the format of /etc/hosts",
     MANUAL("A file of local names in the format of /etc/hosts, or a folder of such files. It is "
            "reread when it changes.")},
    {"leases", &option_paths, FIELD(home.lease_files),
     .help = "DHCP lease file of dnsmasq, odhcpd or Kea, for local names",
     MANUAL("A DHCP lease file of dnsmasq, odhcpd or Kea. It is reread when it changes.")},
    {"domain", &option_domain, FIELD(home.domain),
     .help = "suffix for one-label names in hosts and lease files",
     MANUAL("A suffix that is added to the one-label names in `hosts` and `leases` files. With it, "
            "the address of any other one-label name is denied here.")},
    {"record", &option_records, FIELD(home.records), .doubt = record_doubt,
     .help = "a local record: NAME TYPE DATA",
     MANUAL(
         "A local record of any type, as a line of a zone file: `nas.lan A 192.168.1.9`. Its name "
         "may start with `*.`, and a CNAME is followed. The name's other types are NODATA.")},
    {"drop-type", &option_dropped_types, FIELD(home.dropped_types),
     .help = "answer NODATA for these types",
     MANUAL("Answers NODATA for these types, in every zone or in one. Dropping AAAA drops the "
            "`ipv6hint` of HTTPS and SVCB records too.")},
    {"rebind-protection", &option_switch, FIELD(home.protects_from_rebinding), "off",
     .help = "withhold private addresses for public names",
     MANUAL("Withholds answers that give a public name a private address.")},
    {"rebind-allow", &option_zones, FIELD(home.rebind_zones),
     .help = "a zone whose names may have private addresses",
     MANUAL("A zone whose names may have private addresses despite `rebind-protection`. Routed "
            "zones always may.")},
    {"nftset", &option_nftsets, FIELD(home.nftsets),
     .help = "add the addresses of a zone's names to an nftables set",
     MANUAL("Adds the addresses of a zone's names to an nftables set.")},
    {"sort-addresses", &option_switch, FIELD(home.sorts_addresses), "off", .needs_restart = true,
     .help = "put the address that connects fastest first",
     MANUAL("Puts the address that connects fastest first in an answer.")},
    {"sort-port", &option_number, FIELD(home.sort_port), "443", .min = 1, .max = UINT16_MAX,
     .needs_restart = true, .help = "TCP port on which addresses are timed",
     MANUAL("The TCP port on which `sort-addresses` times a connection.")},
    {"unsorted-ttl", &option_duration, FIELD(home.unsorted_ttl_ms), "15s", .max = HOUR_MS,
     .help = "TTL of an answer whose addresses are not yet timed",
     MANUAL("The TTL of an answer whose addresses have not all been timed yet.")},
    {0},
};

static const struct option_spec blocking_options[] = {
    {"blocklist", &option_lists, FIELD(home.blocklists), .doubt = list_source_doubt,
     .is_common = true, .help = "list of names that get NXDOMAIN",
     MANUAL("A file or an `https://` or `http://` URL of names that get NXDOMAIN: plain names, or "
            "in hosts, adblock, dnsmasq, Unbound or RPZ format. A plain name covers all names "
            "below it, and a hosts line only its own.")},
    {"allowlist", &option_lists, FIELD(home.allowlists), .doubt = list_source_doubt,
     .help = "list of exceptions to the blocklists",
     MANUAL("A file or URL of exceptions to the blocklists, in the same formats. The longest entry "
            "decides, and the allowlist wins a tie.")},
    {"list-refresh", &option_duration, FIELD(home.list_refresh_ms), "24h", .min = MINUTE_MS,
     .max = 30LL * DAY_MS, .help = "how often lists are fetched from their URLs",
     MANUAL("About how often a list is fetched from its URL. The last good copy is kept in "
            "`state-dir`.")},
    {"group", &option_groups, FIELD(home.groups), .help = "devices, by prefix, MAC or lease name",
     MANUAL("Names a group of devices, each by its address or prefix, its MAC, or its name in "
            "`leases` or `hosts`. A name that is given again gains members.")},
    {"group-blocklist", &option_group_lists, FIELD(home.group_blocklists),
     .doubt = group_list_doubt, .help = "one more blocklist for a group",
     MANUAL("A blocklist that holds for one group, besides the common lists.")},
    {"group-allowlist", &option_group_lists, FIELD(home.group_allowlists),
     .doubt = group_list_doubt, .help = "one more allowlist for a group",
     MANUAL("An allowlist that holds for one group, besides the common lists.")},
    {"unfiltered", &option_words, FIELD(home.unfiltered_groups),
     .help = "a group for which nothing is blocked",
     MANUAL("A group to which no list applies, whatever other groups its devices are in.")},
    {0},
};

static const struct option_spec own_operation_options[] = {
    {"admin-password-file", &option_path, FIELD(admin_password_file),
     .help = "password for the status page's queries and buttons",
     MANUAL("A file with one password. Whoever signs in to the status page with it sees the recent "
            "queries, and can allow a name, pause blocking and flush the cache. Without it the "
            "admin port shows no name, and changes nothing.")},
    {0},
};

static const struct option_section sections[] = {
    {"Serving", serving_options, 0},
    {"Relays", relay_options, 0},
    {"Upstreams", upstream_options, offsetof(struct config, service)},
    {"Cache", own_cache_options, 0},
    {NULL, cache_options, offsetof(struct config, service)},
    {"Refresh", refresh_options, 0},
    {"Router", router_options, 0},
    {"Blocking", blocking_options, 0},
    {"Operation", operation_options, offsetof(struct config, service)},
    {NULL, own_operation_options, 0},
    {0},
};

const struct option_table daemon_options = {
    .usage =
        "Usage: dnsferry [--config FILE] [OPTION...]\n"
        "       dnsferry status [--json] [--check] | reload | pause DURATION | tail\n"
        "       dnsferry lookup [--client ADDRESS] NAME [TYPE]\n"
        "       dnsferry flush [NAME | --zone ZONE] | check [--offline] [--skip-ports] | init\n"
        "A caching DNS forwarder that keeps answering through outages.\n"
        "It needs a --relay, or else an --upstream, which it then asks directly.\n",
    .sections = sections,
    .example = "dnsferry --listen 192.168.1.1:53 --upstream quad9 --state-dir /var/lib/dnsferry",
};
