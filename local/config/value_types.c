/* Parses the subnets, domain names and sources of lists that the daemon's options take. */
#include "local/config/value_types.h"

#include "common/base/address.h"
#include "common/base/config/option_types.h"
#include "common/base/config/suspects.h"
#include "common/dns/answers/dns64.h"
#include "common/dns/key.h"
#include "local/config/list_url.h"
#include "local/config/zone_sources.h"

static bool parse_subnet(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct client_subnet *choice = field;
    struct dns_subnet *subnet = &choice->fixed;
    struct prefix prefix;
    struct address address;
    choice->is_auto = strcmp(text, "auto") == 0;
    if (choice->is_auto || strcmp(text, "off") == 0)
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

static bool parse_dns64(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec;
    return strcmp(text, "off") == 0 ||
           (prefix_parse(text, field, error) && dns64_check_prefix(field, error));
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
    if (!option_is_one_value(text, error))
        return false;
    bool is_list = names_zone_list(text) && !strchr(text, '=');
    return (is_list ? zone_list_name_check(text, error) : dns_name_parse(text, &zone, error)) &&
           word_list_add(field, text, error);
}

const struct option_type option_subnet = {"PREFIX|auto", false, parse_subnet};
const struct option_type option_dns64 = {"PREFIX", false, parse_dns64};
const struct option_type option_domain = {"ZONE", false, parse_domain};
const struct option_type option_zones = {"ZONE", true, parse_zone};

bool list_source_check(const char *text, struct error *error)
{
    struct list_url url;
    if (list_is_url(text))
        return list_url_parse(text, &url, error);
    return *text || FAIL(error, "expected a path or a URL");
}

const char *list_source_doubt(const char *text)
{
    if (list_is_url(text))
        return strpbrk(text, " \t") || strstr(text, ",http")
                   ? "the whole line is one URL; give each list a line of its own"
                   : NULL;
    const char *doubt = doubt_about_path(text);
    return doubt && strstr(text, "://") ? "a list's URL starts with https:// or http://" : doubt;
}

const char *named_value(const char *text)
{
    const char *value = strchr(text, '=') + 1;
    return value + strspn(value, " \t");
}

const char *named_list_doubt(const char *text)
{
    return list_source_doubt(named_value(text));
}

static bool parse_list(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    return list_source_check(text, error) && word_list_add(field, text, error);
}

const struct option_type option_lists = {"PATH|URL", true, parse_list};
