/* Lists dnsmasq's usual options, each with its counterpart here. */
#include "local/config/dnsmasq_hints.h"

#include "common/base/macros.h"

#include <fnmatch.h>
#include <stddef.h>

#define WRITE(line) "write \"" line "\""
#define NOT_NEEDED "it is not needed here"
#define DHCP "leave DHCP to dnsmasq, and " WRITE("leases = FILE")

/* The first row that fits counts. The name and the value are shell patterns. */
static const struct {
    const char *name;
    const char *value;
    const char *hint;
} hints[] = {
    {"server", "/*/#", "the names of a zone without a route go to the upstream anyway"},
    {"server", "/*/?*", WRITE("route = ZONE=SERVER")},
    {"local", "/*/?*", WRITE("route = ZONE=SERVER")},
    {"server", "/*", "put the line in a blocklist, or " WRITE("domain = lan")},
    {"local", "*", "put the line in a blocklist, or " WRITE("domain = lan")},
    {"rev-server", "*", WRITE("route = PREFIX=SERVER")},
    {"address", "*/", "put the line in a blocklist"},
    {"address", "*/#", "put the line in a blocklist"},
    {"address", "*/0.0.0.0", "put the line in a blocklist"},
    {"address", "*/::", "put the line in a blocklist"},
    {"address", "*:*", WRITE("record = ZONE AAAA ADDRESS") ", and the same for *.ZONE"},
    {"address", "*", WRITE("record = ZONE A ADDRESS") ", and the same for *.ZONE"},
    {"cname", "*", WRITE("record = NAME CNAME TARGET")},
    {"host-record", "*", WRITE("record = NAME A ADDRESS")},
    {"*-record", "*", WRITE("record = NAME TYPE DATA")},
    {"srv-host", "*", WRITE("record = NAME SRV PRIORITY WEIGHT PORT TARGET")},
    {"mx-host", "*", WRITE("record = NAME MX PREFERENCE TARGET")},
    {"dns-rr", "*", WRITE("record = NAME TYPE DATA")},
    {"conf-*", "*", WRITE("include = PATH") " for files in dnsferry's own form"},
    {"servers-file", "*", WRITE("zones = NAME=PATH") " and \"route = @NAME=SERVER\""},
    {"interface", "*", WRITE("listen = ADDRESS")},
    {"port", "*", WRITE("listen = ADDRESS:PORT")},
    {"resolv-file", "*", WRITE("upstream = SERVER")},
    {"ipset", "*", WRITE("nftset = ZONE=FAMILY#TABLE#SET")},
    {"stop-dns-rebind", "*", WRITE("rebind-protection = on")},
    {"rebind-domain-ok", "*", WRITE("rebind-allow = ZONE")},
    {"filter-A*", "*", WRITE("drop-type = TYPE")},
    {"filter-rr", "*", WRITE("drop-type = TYPE")},
    {"domain-needed", "*", WRITE("domain = lan") ", which does that too"},
    {"expand-hosts", "*", WRITE("domain = lan") ", which does that too"},
    {"dnssec", "", WRITE("dnssec = validate")},
    {"log-queries", "", WRITE("log-queries = on")},
    {"min-cache-ttl", "*", WRITE("min-ttl = DURATION")},
    {"max-cache-ttl", "*", WRITE("max-ttl = DURATION")},
    {"add-mac", "*", "that stays in dnsmasq; here, " WRITE("trusted-forwarder = ADDRESS")},
    {"add-subnet", "*", WRITE("client-subnet = PREFIX") " or \"trusted-forwarder = ADDRESS\""},
    {"bogus-priv", "*", NOT_NEEDED},
    {"no-resolv", "*", NOT_NEEDED},
    {"no-hosts", "*", NOT_NEEDED},
    {"no-poll", "*", NOT_NEEDED},
    {"bind-*", "*", NOT_NEEDED},
    {"local-service", "*", NOT_NEEDED},
    {"localise-queries", "*", NOT_NEEDED},
    {"strict-order", "*", NOT_NEEDED},
    {"use-stale-cache", "*", NOT_NEEDED},
    {"dhcp-leasefile", "*", NULL}, /* Only its name differs, which the caller suggests. */
    {"dhcp-*", "*", DHCP},
    {"enable-ra", "*", DHCP},
};

const char *dnsmasq_hint(const char *name, const char *value)
{
    for (size_t i = 0; i < COUNT_OF(hints); i++) {
        if (fnmatch(hints[i].name, name, 0) == 0 && fnmatch(hints[i].value, value, 0) == 0)
            return hints[i].hint;
    }
    return NULL;
}
