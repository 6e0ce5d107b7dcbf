/* Parses the URLs of relays and resolvers. */
#include "common/upstream/endpoint.h"

#include "common/base/base64.h"
#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "common/dns/name.h"

#include <ctype.h>
#include <strings.h>

static const struct {
    const char *prefix;
    uint16_t port;
} schemes[] = {
    [SCHEME_HTTPS] = {"https://", 443},  [SCHEME_HTTP] = {"http://", 80},
    [SCHEME_TLS] = {"tls://", 853},      [SCHEME_TCP] = {"tcp://", DNS_PORT},
    [SCHEME_UDP] = {"udp://", DNS_PORT},
};

static const struct {
    const char *name;
    const char *url;
} presets[] = {
    {"quad9", "https://dns.quad9.net/dns-query#address=9.9.9.9#address=149.112.112.112"
              "#address=2620:fe::fe#address=2620:fe::9"},
    {"cloudflare", "https://cloudflare-dns.com/dns-query#address=1.1.1.1#address=1.0.0.1"
                   "#address=2606:4700:4700::1111#address=2606:4700:4700::1001"},
    {"google", "https://dns.google/dns-query#address=8.8.8.8#address=8.8.4.4"
               "#address=2001:4860:4860::8888#address=2001:4860:4860::8844"},
};

bool token_check(const char *token, struct error *error)
{
    size_t length = 0;
    while (isalnum((unsigned char)token[length]) ||
           (token[length] && strchr("-._~+/=", token[length])))
        length++;
    if (token[length] != '\0' || length == 0)
        return FAIL(error, "a token is made of letters, digits and - . _ ~ + / =");
    return length < TOKEN_CAPACITY || FAIL(error, "a token has at most 256 characters");
}

static bool parse_attribute(const char *text, struct endpoint *endpoint, struct error *error)
{
    const char *value;
    if ((value = text_after(text, "address="))) {
        struct address address;
        return option_has_room(endpoint->addresses.count, ADDRESS_LIST_MAX, error) &&
               address_parse(value, endpoint->port, &address, error) &&
               address_list_add(&endpoint->addresses, &address);
    }
    if ((value = text_after(text, "pin="))) {
        struct writer pin = writer_of(endpoint->pin, sizeof endpoint->pin);
        endpoint->has_pin = true;
        if (!endpoint_is_secure(endpoint))
            return FAIL(error, "a pin needs https:// or tls://");
        return (base64_decode(value, strlen(value), BASE64_URL, &pin) &&
                pin.size == pin.capacity) ||
               FAIL(error, "the pin is not 43 characters of base64url; copy the whole line again");
    }
    if ((value = text_after(text, "token=")))
        return token_check(value, error) &&
               text_copy(endpoint->token, sizeof endpoint->token, value);
    return FAIL(error, "after a # comes address=, pin= or token=");
}

static bool parse_authority(struct endpoint *endpoint, struct error *error)
{
    for (const char *at = endpoint->authority; *at; at++) {
        if ((unsigned char)*at >= 0x80)
            return FAIL(error, "the URL's host is not ASCII; write it in its xn-- form");
    }
    if (strchr(endpoint->authority, '@'))
        return FAIL(error, "a user name in the URL is not supported; use #token=");
    endpoint->port = schemes[endpoint->scheme].port;
    if (!address_split(endpoint->authority, endpoint->host, sizeof endpoint->host, &endpoint->port,
                       error))
        return false;

    struct address address;
    endpoint->is_literal = address_parse(endpoint->authority, endpoint->port, &address, error);
    if (endpoint->is_literal)
        return address_list_add(&endpoint->addresses, &address);
    size_t length = strlen(endpoint->host);
    if (strchr(endpoint->host, ':') || strspn(endpoint->host, "0123456789.") == length)
        return false;
    if (endpoint->host[length - 1] == '.')
        endpoint->host[length - 1] = '\0';
    struct dns_name name;
    return dns_name_parse(endpoint->host, &name, error);
}

static bool parse_path(const char *path, struct endpoint *endpoint, struct error *error)
{
    size_t length = strlen(path);
    for (size_t i = 0; i < length; i++) {
        if (!isgraph((unsigned char)path[i]))
            return FAIL(error, "the URL's path has a blank or a character that is not ASCII");
    }
    while (endpoint->is_relay && length > 0 && path[length - 1] == '/')
        length--;
    if (!endpoint_is_http(endpoint) && length > 1)
        return FAIL(error, "%s takes no path", schemes[endpoint->scheme].prefix);
    if (!endpoint->is_relay && length == 0)
        return text_copy(endpoint->path, sizeof endpoint->path, "/dns-query");
    return text_copy_part(endpoint->path, sizeof endpoint->path, path, length) ||
           FAIL(error, "the URL's path is too long");
}

static bool parse_url(const char *url, struct endpoint *endpoint, struct error *error)
{
    const char *rest = NULL;
    size_t scheme_count = endpoint->is_relay ? SCHEME_HTTP + 1 : COUNT_OF(schemes);
    for (size_t i = 0; i < scheme_count && !rest; i++) {
        endpoint->scheme = (enum scheme)i;
        rest = text_after(url, schemes[i].prefix);
    }
    if (!rest)
        return FAIL(error, "\"%s\" is not %s", url,
                    endpoint->is_relay ? "an https:// or http:// URL"
                                       : "quad9, cloudflare, google, or a URL that starts with "
                                         "https://, tls://, tcp:// or udp://");
    size_t length = strcspn(rest, "/");
    if (!text_copy_part(endpoint->authority, sizeof endpoint->authority, rest, length))
        return FAIL(error, "the URL's host is too long");
    for (char *at = endpoint->authority; *at && *at != '%'; at++) /* An interface keeps its case. */
        *at = (char)tolower((unsigned char)*at);
    text_format(endpoint->label, sizeof endpoint->label, "%s%s", schemes[endpoint->scheme].prefix,
                endpoint->authority);
    return parse_authority(endpoint, error) && parse_path(rest + length, endpoint, error);
}

bool endpoint_parse(const char *text, bool is_relay, struct endpoint *endpoint, struct error *error)
{
    for (size_t i = 0; !is_relay && i < COUNT_OF(presets); i++) {
        if (strcasecmp(text, presets[i].name) == 0)
            text = presets[i].url;
    }
    char copy[2048];
    if (!text_copy(copy, sizeof copy, text))
        return FAIL(error, "the URL is too long");
    memset(endpoint, 0, sizeof *endpoint);
    endpoint->is_relay = is_relay;

    char *rest = copy;
    bool is_valid = parse_url(strsep(&rest, "#"), endpoint, error);
    while (is_valid && rest)
        is_valid = parse_attribute(strsep(&rest, "#"), endpoint, error);
    if (is_valid && endpoint->scheme == SCHEME_UDP && endpoint->addresses.count != 1)
        return FAIL(error, "udp:// takes one IP address, not the name \"%s\"", endpoint->host);
    return is_valid;
}

static bool parse_into_list(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    struct endpoint_list *list = field;
    return option_has_room(list->count, ENDPOINT_LIST_MAX, error) &&
           endpoint_parse(text, spec->type == &option_relays, &list->items[list->count++], error);
}

const struct option_type option_upstreams = {"URL", true, parse_into_list};
const struct option_type option_relays = {"URL", true, parse_into_list};
