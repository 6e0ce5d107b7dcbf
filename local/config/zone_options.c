/* Parses the values of --route and --nftset. */
#include "local/config/zone_options.h"

#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "local/config/zone_sources.h"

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
    zone->size = 0;
    return names_zone_list(text) ? zone_list_name_check(text, error)
                                 : dns_name_parse(text_trim(name), zone, error);
}

/* A classless reverse zone such as 0/25.2.0.192.in-addr.arpa has a slash too (RFC 2317). */
static bool starts_with_prefix(const char *text)
{
    const char *slash = text + strspn(text, "0123456789abcdefABCDEF.:");
    if (slash == text || *slash != '/')
        return false;
    const char *end = slash + 1 + strspn(slash + 1, "0123456789");
    return end[strspn(end, " \t")] == '=';
}

/* A label of a reverse name holds 8 bits of an IPv4 address, or 4 of an IPv6 one. */
static unsigned bits_a_label(const struct prefix *prefix)
{
    return prefix->family == AF_INET ? 8 : 4;
}

bool route_scope_parse(const char *text, struct route_scope *scope, struct error *error)
{
    *scope = (struct route_scope){.count = !names_zone_list(text)};
    if (!starts_with_prefix(text))
        return zone_before_equals(text, &scope->zone, error) &&
               (scope->zone.size != 1 ||
                FAIL(error, "the root's servers are given by --relay or --upstream"));
    char copy[sizeof(struct address_text)];
    text_copy_part(copy, sizeof copy, text, strcspn(text, "= \t"));
    if (!prefix_parse(copy, &scope->prefix, error))
        return false;
    unsigned step = bits_a_label(&scope->prefix);
    scope->count = 1U << (step - scope->prefix.bits % step) % step;
    return true;
}

struct dns_name route_scope_zone(const struct route_scope *scope, unsigned index)
{
    if (!scope->prefix.family)
        return scope->zone;
    struct prefix prefix = scope->prefix;
    unsigned step = bits_a_label(&prefix);
    unsigned labels = (prefix.bits + step - 1) / step;
    if (labels > 0)
        prefix.bytes[(labels * step - 1) / 8] |= (uint8_t)(index << labels * step % 8);
    struct dns_name name;
    dns_name_reverse((struct bytes){prefix.bytes, prefix.family == AF_INET ? 4 : 16}, &name,
                     &(struct error){""});
    return dns_name_ancestor(&name, 2 + labels);
}

bool routes_visit_zones(const struct word_list *routes, zone_visitor *visit, void *context,
                        struct error *error)
{
    WORDS_EACH (text, routes) {
        struct route_scope scope;
        if (!route_scope_parse(text, &scope, error))
            return false;
        for (unsigned i = 0; i < scope.count; i++) {
            struct dns_name zone = route_scope_zone(&scope, i);
            if (!visit(context, &zone, error))
                return false;
        }
    }
    return true;
}

bool zones_visit(const struct word_list *zones, zone_visitor *visit, void *context,
                 struct error *error)
{
    WORDS_EACH (text, zones) {
        struct dns_name zone;
        if (!names_zone_list(text) &&
            !(dns_name_parse(text, &zone, error) && visit(context, &zone, error)))
            return false;
    }
    return true;
}

static bool parse_server(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (strpbrk(text, " \t"))
        return FAIL(error, "a server has no blank; put commas between several");
    return endpoint_parse(text, false, endpoint, error);
}

bool route_parse(const char *text, struct route_scope *scope, struct endpoint_list *servers,
                 struct error *error)
{
    char copy[ROUTE_CAPACITY];
    if (!route_scope_parse(text, scope, error))
        return false;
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
    struct route_scope scope;
    struct endpoint_list servers;
    return route_parse(text, &scope, &servers, error) && word_list_add(field, text, error);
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
