/* Parses the subnets and domain names that the daemon's options take. */
#include "local/config/value_types.h"

#include "common/base/address.h"
#include "common/base/config/option_types.h"
#include "common/dns/key.h"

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
    return option_is_one_value(text, error) && dns_name_parse(text, &zone, error) &&
           word_list_add(field, text, error);
}

const struct option_type option_subnet = {"PREFIX", false, parse_subnet};
const struct option_type option_domain = {"ZONE", false, parse_domain};
const struct option_type option_zones = {"ZONE", true, parse_zone};
