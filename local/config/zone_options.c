/* Parses the values of --route and --nftset. */
#include "local/config/zone_options.h"

#include "common/base/config/option_types.h"
#include "common/base/text.h"

#include <linux/netfilter.h>
#include <strings.h>

enum {
    ROUTE_CAPACITY = 4096
};

bool zone_before_equals(const char *text, struct dns_name *zone, struct error *error)
{
    char name[2 * DNS_NAME_MAX];
    size_t length = strcspn(text, "=");
    if (*text == '/')
        return FAIL(error, "expected a zone and a =, as in lan=VALUE, and not /lan/VALUE");
    if (text[length] != '=' || !text_copy_part(name, sizeof name, text, length))
        return FAIL(error, "expected a zone and a =");
    return dns_name_parse(text_trim(name), zone, error);
}

static bool parse_server(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (strpbrk(text, " \t"))
        return FAIL(error, "a server has no blank; put commas between several");
    return endpoint_parse(text, false, endpoint, error);
}

bool route_parse(const char *text, struct dns_name *zone, struct endpoint_list *servers,
                 struct error *error)
{
    char copy[ROUTE_CAPACITY];
    if (!zone_before_equals(text, zone, error))
        return false;
    if (zone->size == 1)
        return FAIL(error, "the root's servers are given by --relay or --upstream");
    if (!text_copy(copy, sizeof copy, strchr(text, '=') + 1))
        return FAIL(error, "the list of servers is too long");
    servers->count = 0;
    for (char *rest = copy; rest;) {
        if (!option_has_room(servers->count, ENDPOINT_LIST_MAX, error) ||
            !parse_server(text_trim(strsep(&rest, ",")), &servers->items[servers->count++], error))
            return false;
    }
    return true;
}

static bool parse_route_option(const struct option_spec *spec, const char *text, void *field,
                               struct error *error)
{
    (void)spec;
    struct dns_name zone;
    struct endpoint_list servers;
    return route_parse(text, &zone, &servers, error) && word_list_add(field, text, error);
}

const char *route_doubt(const char *text)
{
    char copy[ROUTE_CAPACITY];
    const char *doubt = NULL;
    text_copy(copy, sizeof copy, text + strcspn(text, "=") + 1);
    for (char *rest = copy; rest && !doubt;)
        doubt = endpoint_doubt(text_trim(strsep(&rest, ",")));
    return doubt;
}

static bool parse_family(const char *text, uint8_t *family, struct error *error)
{
    static const char *const names[] = {
        [NFPROTO_INET] = "inet",     [NFPROTO_IPV4] = "ip",       [NFPROTO_IPV6] = "ip6",
        [NFPROTO_NETDEV] = "netdev", [NFPROTO_BRIDGE] = "bridge",
    };
    if (!HAVE_NFTABLES)
        return FAIL(error, "this build has no nftables support; build it with libnftnl and libmnl");
    for (*family = 0; *family < COUNT_OF(names); ++*family) {
        if (names[*family] && strcasecmp(text, names[*family]) == 0)
            return true;
    }
    return FAIL(error, "\"%s\" is not inet, ip, ip6, bridge or netdev", text);
}

bool nftset_parse(const char *text, struct dns_name *zone, struct set_name *set,
                  struct error *error)
{
    char copy[3 * SET_NAME_CAPACITY];
    if (!zone_before_equals(text, zone, error))
        return false;
    text_copy(copy, sizeof copy, strchr(text, '=') + 1);
    char *rest = text_trim(copy);
    const char *family = strsep(&rest, "#");
    const char *table = strsep(&rest, "#");
    memset(set, 0, sizeof *set);
    if (!rest || !*table || !*rest || strpbrk(rest, "#, ") ||
        !text_copy(set->table, sizeof set->table, table) ||
        !text_copy(set->set, sizeof set->set, rest))
        return FAIL(error, "expected ZONE=FAMILY#TABLE#SET, as in example.com=inet#fw4#vpn");
    return parse_family(family, &set->family, error);
}

static bool parse_nftset_option(const struct option_spec *spec, const char *text, void *field,
                                struct error *error)
{
    (void)spec;
    struct dns_name zone;
    struct set_name set;
    return nftset_parse(text, &zone, &set, error) && word_list_add(field, text, error);
}

const struct option_type option_routes = {"ZONE=SERVER,...", true, parse_route_option};
const struct option_type option_nftsets = {"ZONE=FAMILY#TABLE#SET", true, parse_nftset_option};
