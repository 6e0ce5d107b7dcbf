/* The daemon's option table. After changing a row, run docs/generate. */
#include "common/base/loop/workers.h"
#include "common/batch/frame.h"
#include "local/config/config.h"
#include "local/config/dnsmasq_hints.h"
#include "local/config/group_options.h"
#include "local/config/record_options.h"
#include "local/config/schedule_option.h"
#include "local/config/value_types.h"
#include "local/config/zone_options.h"
#include "local/config/zone_sources.h"

#define FIELD(member) OPTION_FIELD(struct config, member)

static const struct option_spec serving_options[] = {
    {"listen", &option_listen, FIELD(listen), .needs_restart = true, .is_common = true,
     .help = "where to serve, also encrypted DNS [loopback, port 53]",
     MANUAL(
         "Where to serve DNS, by UDP and TCP. The port defaults to 53. Without it: 127.0.0.1 "
         "and ::1. An address that the machine lacks is served once it appears. A link-local one "
         "names its interface: `fe80::1%br-lan`. `tls://ADDR:853`, `https://ADDR:443` and "
         "`quic://ADDR:853` serve encrypted DNS, and unlike plain addresses they also change on a "
         "reload.")},
    {"http3", &option_choice, FIELD(service.http3), "auto", .choices = "auto|on|off",
     .needs_restart = true, .help = "serve HTTP/3 on the UDP port of each https:// listener",
     MANUAL("Also serves HTTP/3 on each `https://` listener, by UDP at the same port. `auto` does "
            "so if the build has QUIC and the port is free, and `on` insists on it.")},
    {"cert", &option_path, FIELD(cert_file),
     .help = "certificate chain for the encrypted listeners",
     MANUAL("The certificate chain for the encrypted listeners, in PEM. It is read again "
            "on a reload.")},
    {"key", &option_path, FIELD(key_file), .help = "the certificate's private key",
     MANUAL("The certificate's private key, without a passphrase.")},
    {"allow", &option_prefix_words, FIELD(allow), .is_common = true,
     .help = "which clients may ask [private and on-link addresses]",
     MANUAL("Which clients may ask. Others get no reply. Without it: loopback, private and "
            "link-local addresses, and every network to which this machine is directly attached, "
            "including that of the WAN.")},
    {"trusted-forwarder", &option_prefix_words, FIELD(trusted_forwarders),
     .help = "a dnsmasq whose add-mac and add-subnet name the device",
     MANUAL("A forwarder in front of the daemon that says which device each query is from, as "
            "dnsmasq does with `add-mac` and `add-subnet=32,128`. Groups, companions, fairness and "
            "the log then go by that device. From any other client those options are ignored. "
            "dnsmasq also needs `strip-mac`, `strip-subnet` and `cache-size=0`, or a device can "
            "pass for another.")},
    {"dnssec", &option_choice, FIELD(dnssec), "on", .choices = "off|on|validate",
     .help = "pass DNSSEC records through, or validate too",
     MANUAL("What to do about DNSSEC. `validate` checks the signatures here, so that no relay or "
            "resolver can forge a signed name. `on` checks nothing: it passes the DO bit, the "
            "signatures and the resolver's AD bit through. With `off`, DO is never sent upstream "
            "and no reply has AD.")},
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
     MANUAL("The most different questions that may be waiting for an upstream at once. Clients "
            "that ask the same question share one. The number of waiting queries is limited to "
            "four times this, or to 1024 if that is more.")},
    {"max-tcp-clients", &option_number, FIELD(max_tcp_clients), "128", .min = 1, .max = 100000,
     .needs_restart = true, .help = "most TCP connections at once",
     MANUAL("The most TCP connections from clients at once. At the limit, the one that has been "
            "idle longest is closed. DoT has a separate limit of the same size, and DoH and DoQ "
            "share a third. One client may use a quarter of those.")},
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
     MANUAL("The protocol in which queries are sent to a relay. `v2` is dnsferry's own. `v1` is "
            "the JSON protocol of ResilientDNS.")},
    {"batch-window", &option_duration, FIELD(link.batch_window_ms), "2ms", .max = SECOND_MS,
     .help = "longest that a miss waits to share a batch with others",
     MANUAL("The longest that a cache miss waits for other misses, so that they go to the relay in "
            "one request, called a batch. The wait is at most a sixteenth of the round trip to the "
            "relay, and there is none while the link is quiet. While the link is full, a miss may "
            "wait longer, since it could not be sent anyway.")},
    {"batch-size", &option_number, FIELD(link.batch_size), "64", .min = 1, .max = BATCH_ITEMS_MAX,
     .help = "most queries in a batch", MANUAL("The most queries in one request to the relay.")},
    {"chain-push", &option_choice, FIELD(chain_push), "auto", .choices = "auto|on|off",
     .help = "have the relay send DNSSEC keys with signed answers",
     MANUAL("Whether the relay sends the DNSKEY and DS records that a validator needs along with a "
            "signed answer, which saves round trips. `auto` asks for them for queries with the CD "
            "bit, and while some client is asking for DNSKEY or DS records. With `dnssec = "
            "validate`, `auto` always asks for them.")},
    {"padding", &option_switch, FIELD(link.pads), "off", .help = "pad batches to hide their sizes",
     MANUAL("Pads requests to the relay to multiples of 128 bytes, and its responses to multiples "
            "of 468, so that their sizes reveal less about the names.")},
    {"client-subnet", &option_subnet, FIELD(client_subnet), "off",
     .help = "public prefix that resolvers pass on to CDNs",
     MANUAL("A public prefix near the home, no longer than /24 or /56, that is sent with queries "
            "so that CDNs choose nearby servers (EDNS Client Subnet). With `auto`, the relay takes "
            "the /24 or /56 of the address that it sees. The `quad9` and `cloudflare` "
            "presets ignore it, also behind a relay; `quad9-ecs` and `google` use it.")},
    {"proxy", &option_proxy, FIELD(proxy), "off",
     .help = "SOCKS5 or HTTP proxy for the connections to the outside",
     MANUAL("A proxy, as `socks5://[USER:PASSWORD@]HOST:PORT` or the same with `http://`. It "
            "carries the connections to relays, upstreams, fallbacks and the servers of lists, and "
            "looks up their host names. The servers of routes are asked directly.")},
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
     MANUAL("If an expired answer is cached but `stale-instant` does not cover it, a query waits "
            "this long for a fresh answer, and then gets the expired one.")},
    {"state-dir", &option_path, FIELD(state_dir), .needs_restart = true, .is_common = true,
     .help = "folder for the snapshot, lists and the control socket",
     MANUAL("The folder for the cache snapshot, the control socket, copies of lists, and the names "
            "that you have allowed or blocked. It is created if its parent exists.")},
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
     MANUAL("How many cache hits make an answer popular, so that it is refreshed before it "
            "expires. The count starts again with each refreshed answer.")},
    {"refresh-decay", &option_duration, FIELD(service.store.refresh.decay_ms), "0", .max = DAY_MS,
     .needs_restart = true, .help = "reset the hit count after a pause this long, or 0",
     MANUAL("If an answer gets no hit for this long, its count of hits goes back to zero. With 0 "
            "that never happens.")},
    {"refresh-tick", &option_duration, FIELD(refresh.tick_ms), "500ms", .min = 10, .max = MINUTE_MS,
     .needs_restart = true, .help = "how often answers that are due are queued",
     MANUAL("How often the daemon looks for popular answers that are about to expire, and queues "
            "them for a refresh.")},
    {"refresh-batch-size", &option_number, FIELD(refresh.batch_size), "50", .min = 1,
     .max = BATCH_ITEMS_MAX, .needs_restart = true,
     .help = "most answers queued each time, and sent together",
     MANUAL(
         "The most answers that are queued for a refresh in each `refresh-tick`, and the most that "
         "go to the relay in one request. Without a relay, refreshes are sent eight at a time.")},
    {"refresh-queue", &option_number, FIELD(refresh.queue_size), "1024", .min = 1, .max = 100000,
     .needs_restart = true, .help = "most answers waiting for a refresh",
     MANUAL("The length of the refresh queue. What does not fit is dropped, and counted.")},
    {"refresh-concurrency", &option_number, FIELD(refresh.concurrency), "5", .min = 1,
     .max = REFRESH_CONCURRENCY_MAX, .needs_restart = true,
     .help = "most refresh batches in flight at once",
     MANUAL("How many sets of refreshes, each of up to `refresh-batch-size` questions, may be "
            "waiting for their answers at once.")},
    {"companions", &option_switch, FIELD(refresh.has_companions), "on", .needs_restart = true,
     .help = "fetch a page's other names along with its first",
     MANUAL("Learns which names a device asks for right after another name, such as the hosts of "
            "one web page. When the first name next needs an upstream query, the others that have "
            "expired are fetched with it.")},
    {"companions-size", &option_size, FIELD(refresh.companions_bytes), "256K",
     .min = COMPANIONS_BYTES_MIN, .max = COMPANIONS_BYTES_MAX, .needs_restart = true,
     .help = "most memory for learning companions",
     MANUAL("The most memory for remembering which names are asked together; see `companions`. It "
            "is allocated only as it is needed. The names of the latest hosts take up to a third "
            "as much again.")},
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
     MANUAL("Sends a zone's queries to its own servers: addresses, or URLs as for `upstream`. In "
            "place of the zone, a prefix such as `192.168.1.0/24` stands for its reverse zones.")},
    {"zones", &option_zone_sources, FIELD(home.zone_sources), .doubt = named_list_doubt,
     .help = "a list of zones, for which other options take @NAME",
     MANUAL("Names a file or URL that lists zones: plain names, or in the forms of dnsmasq, "
            "smartdns or mosdns. `@NAME` then stands for those zones in `route`, `nftset`, "
            "`drop-type`, `insecure` and `rebind-allow`. Another line with the same name adds to "
            "the list. Up to 32 lines.")},
    {"redirect-cache-size", &option_number, FIELD(service.redirects.capacity), "1024", .min = 1,
     .max = 1000000, .help = "most addresses of servers that are remembered",
     MANUAL("How many server addresses the daemon remembers: those of relays, upstreams and routed "
            "servers, and those that it learns from referrals. This store is called the redirect "
            "cache.")},
    {"redirect-alarm", &option_number, FIELD(service.redirects.alarm_percent), "80", .min = 1,
     .max = 100, .help = "warn when the redirect cache is this many percent full",
     MANUAL("An alarm is logged when the redirect cache holds more than this percentage of "
            "`redirect-cache-size`.")},
    {"redirect-zone-alarm", &option_number, FIELD(service.redirects.zone_alarm), "64", .min = 1,
     .max = 1000000, .help = "warn of a zone with more server addresses than this",
     MANUAL("A warning is logged when one zone has more server addresses than this in the redirect "
            "cache.")},
    {"hosts", &option_paths, FIELD(home.hosts_files), .is_common = true,
     .help = "file or folder of local names, in the format of /etc/hosts",
     MANUAL("A file of local names in the format of /etc/hosts, or a folder of such files. It is "
            "reread when it changes.")},
    {"leases", &option_paths, FIELD(home.lease_files),
     .help = "DHCP lease file of dnsmasq, odhcpd or Kea, for local names",
     MANUAL("A DHCP lease file of dnsmasq, odhcpd or Kea. It is reread when it changes.")},
    {"domain", &option_domain, FIELD(home.domain),
     .help = "suffix for one-label names in hosts and lease files",
     MANUAL("The home's domain, such as `home.arpa`. A name of one label in `hosts` and `leases` "
            "files is also served under it. With it set, A and AAAA queries for any other name of "
            "one label get NXDOMAIN and are not sent upstream.")},
    {"record", &option_records, FIELD(home.records), .doubt = record_doubt,
     .help = "a local record: NAME TYPE DATA",
     MANUAL("A local record of any type, written as a line of a zone file: `nas.lan A "
            "192.168.1.9`. The name may start with `*.`, and a CNAME is followed. Queries for the "
            "name's other types get NODATA, unless `hosts` or `leases` answers them.")},
    {"drop-type", &option_dropped_types, FIELD(home.dropped_types),
     .help = "answer NODATA for these types",
     MANUAL("Answers NODATA for these types, in every zone or in one. Dropping AAAA drops the "
            "`ipv6hint` of HTTPS and SVCB records too.")},
    {"dns64", &option_dns64, FIELD(home.dns64), "off",
     .help = "NAT64 prefix in which to make up AAAA records",
     MANUAL("The prefix of the home's NAT64, such as `64:ff9b::/96`. A name that has only IPv4 "
            "addresses then gets IPv6 addresses in that prefix.")},
    {"rebind-protection", &option_switch, FIELD(home.protects_from_rebinding), "off",
     .help = "withhold private addresses for public names",
     MANUAL("Withholds answers that give a public name a private address.")},
    {"rebind-allow", &option_zones, FIELD(home.rebind_zones),
     .help = "a zone whose names may have private addresses",
     MANUAL("A zone whose names may have private addresses despite `rebind-protection`. A zone "
            "that `route` names always may, but not one that is routed by a list.")},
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
     MANUAL("With `sort-addresses`, the TTL of a reply whose addresses have not all been timed "
            "yet. It is short so that the client soon comes back for the sorted answer.")},
    {0},
};

static const struct option_spec blocking_options[] = {
    {"blocklist", &option_lists, FIELD(home.blocklists), .doubt = list_source_doubt,
     .is_common = true, .help = "list of names that get NXDOMAIN",
     MANUAL("A file or an `https://` or `http://` URL of names that get NXDOMAIN: plain names, "
            "regular expressions, or in the format of hosts files or of another blocker. A plain "
            "name covers all names below it, unless the URL ends in `#names=exact`.")},
    {"allowlist", &option_lists, FIELD(home.allowlists), .doubt = list_source_doubt,
     .help = "list of exceptions to the blocklists",
     MANUAL("A file or URL of names that are not to be blocked, in the same formats as a "
            "blocklist. If both kinds of list cover a name, the rule with the longer name wins, "
            "and the allowlist wins a tie.")},
    {"list-refresh", &option_duration, FIELD(home.list_refresh_ms), "24h", .min = MINUTE_MS,
     .max = 30LL * DAY_MS, .help = "how often lists are fetched from their URLs",
     MANUAL("About how often a list is fetched from its URL. The last good copy is kept in "
            "`state-dir`.")},
    {"group", &option_groups, FIELD(home.groups), .help = "devices, by prefix, MAC or lease name",
     MANUAL("Defines a group of devices, which can have lists of its own. Give each member as an "
            "address or prefix, a MAC, or a name from `leases` or `hosts`. Another line with the "
            "same group name adds members.")},
    {"group-blocklist", &option_group_lists, FIELD(home.group_blocklists),
     .doubt = named_list_doubt, .help = "one more blocklist for a group",
     MANUAL("A blocklist that holds for one group, besides the common lists.")},
    {"group-allowlist", &option_group_lists, FIELD(home.group_allowlists),
     .doubt = named_list_doubt, .help = "one more allowlist for a group",
     MANUAL("An allowlist that holds for one group, besides the common lists.")},
    {"unfiltered", &option_words, FIELD(home.unfiltered_groups),
     .help = "a group for which nothing is blocked",
     MANUAL("A group to which no list and no safe search applies, whatever other groups its "
            "devices are in.")},
    {"own-blocklists-only", &option_words, FIELD(home.self_listed_groups),
     .help = "a group for which the common blocklists do not hold",
     MANUAL("A group for whose devices the common lists block nothing, so that only the blocklists "
            "of their groups do. The common allowlists still hold.")},
    {"schedule", &option_schedules, FIELD(home.schedules),
     .help = "when a group counts, such as kids=Sun-Thu 21:00-07:00",
     MANUAL("Makes a group count only at these local times, as in `bedtime=Sun-Thu 21:00-07:00`. "
            "The days are those on which the time starts. Either the days or the times may be left "
            "out. Up to 32 lines for a group.")},
    {"safe-search", &option_words, FIELD(home.safe_search_groups),
     .help = "a group, or all, that gets filtered search results",
     MANUAL("A group whose devices get the safe search of Google, Bing and DuckDuckGo, and the "
            "restricted mode of YouTube. `all` stands for every device that is not `unfiltered`.")},
    {0},
};

static const struct option_spec own_operation_options[] = {
    {"admin-password-file", &option_path, FIELD(admin_password_file),
     .help = "password for the status page's queries and buttons",
     MANUAL("A file with one password. Whoever signs in to the status page with it sees the recent "
            "queries, and can allow or block a name, pause blocking and flush the cache. Without "
            "it, the "
            "admin port reveals no queried names and accepts no changes.")},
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
        "       dnsferry status [--json] [--check] | reload | update-lists | tail\n"
        "       dnsferry block NAME | allow NAME | take-back NAME | pause DURATION [--group "
        "GROUP]\n"
        "       dnsferry lookup [--client ADDRESS] [--ask] [--json] NAME [TYPE]\n"
        "       dnsferry flush [NAME | --zone ZONE] | check [--offline] [--skip-ports] | init\n"
        "A caching DNS forwarder that keeps answering through outages.\n"
        "It needs a --relay, or else an --upstream, which it then asks directly.\n",
    .sections = sections,
    .hint = dnsmasq_hint,
    .example = "dnsferry --listen 192.168.1.1:53 --upstream quad9 --state-dir /var/lib/dnsferry",
};
