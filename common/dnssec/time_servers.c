/* Lists the time servers that operating systems use by default. docs/dnssec.md lists them too. */
#include "common/dnssec/time_servers.h"

/* Each includes the names below it. */
static const char *const zones[] = {
    "pool.ntp.org",     "ntp.ubuntu.com",   "time.cloudflare.com", "time.google.com",
    "time1.google.com", "time2.google.com", "time3.google.com",    "time4.google.com",
    "time.apple.com",   "time.windows.com", "time.nist.gov",       "ntp.aliyun.com",
};

bool is_time_server(const struct dns_key *key)
{
    if (key->type != DNS_TYPE_A && key->type != DNS_TYPE_AAAA)
        return false;
    for (size_t i = 0; i < COUNT_OF(zones); i++) {
        struct dns_name zone;
        struct error ignored;
        if (dns_name_parse(zones[i], &zone, &ignored) && dns_name_is_under(&key->name, &zone))
            return true;
    }
    return false;
}
