/* Parses the URLs of relays and resolvers. */
#include "common/upstream/endpoint.h"

#include "common/base/config/option_types.h"
#include "common/base/secrets.h"
#include "common/base/text.h"
#include "common/dns/name.h"
#include "common/http/quic/quic.h"

#include <ctype.h>
#include <strings.h>

#define HIDDEN_HOST "hidden.invalid"

static const struct {
    const char *prefix;
    uint16_t port;
} schemes[] = {
    [SCHEME_HTTPS] = {"https://", 443},  [SCHEME_HTTP] = {"http://", 80},
    [SCHEME_TLS] = {"tls://", 853},      [SCHEME_QUIC] = {"quic://", 853},
    [SCHEME_TCP] = {"tcp://", DNS_PORT}, [SCHEME_UDP] = {"udp://", DNS_PORT},
};

static const struct {
    const char *name;
    const char *url;
} presets[] = {
    {"quad9", "https://dns.quad9.net/dns-query#address=9.9.9.9#address=149.112.112.112"
              "#address=2620:fe::fe#address=2620:fe::9"},
    {"quad9-ecs", "https://dns11.quad9.net/dns-query#address=9.9.9.11#address=149.112.112.11"
                  "#address=2620:fe::11#address=2620:fe::fe:11"},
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

/* The interface need not exist yet. Its name is added to the label, because a config may list the
 * same server once for each interface. */
static bool parse_interface(const char *name, struct endpoint *endpoint, struct error *error)
{
    size_t length = 0;
    while (isgraph((unsigned char)name[length]) && !strchr("/:,", name[length]))
        length++;
    if (*endpoint->interface || length == 0 || name[length] != '\0' ||
        !text_copy(endpoint->interface, sizeof endpoint->interface, name))
        return FAIL(error,
                    "#interface= takes the name of one network device, such as eth1 or pppoe-wan");
    text_append(endpoint->label, sizeof endpoint->label, "#interface=%s", name);
    return true;
}

static bool parse_pin(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_is_secure(endpoint))
        return FAIL(error, "a pin needs https://, tls:// or quic://");
    if (!tls_pins_add(&endpoint->pins, text))
        return FAIL(error, "the pin is not 43 characters of base64url; copy the whole line again");
    return endpoint->pins.count <= URL_PINS_MAX ||
           FAIL(error, "a URL has at most %d pins", URL_PINS_MAX);
}

static bool parse_server_name(const char *text, struct endpoint *endpoint, struct error *error)
{
    char *name = endpoint->server_name;
    if (!endpoint_is_secure(endpoint))
        return FAIL(error, "#sni= needs https://, tls:// or quic://");
    memset(name, 0, sizeof endpoint->server_name);
    if (strcasecmp(text, "off") == 0)
        return true;
    struct dns_name parsed;
    if (!text[strspn(text, "0123456789.")] || !dns_name_parse(text, &parsed, error))
        return FAIL(error, "#sni= takes a host name, or off for none");
    struct dns_name_text ascii = dns_name_text(&parsed);
    return text_copy_part(name, sizeof endpoint->server_name, ascii.text, strlen(ascii.text) - 1);
}

static bool parse_http_version(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (endpoint->scheme != SCHEME_HTTPS || (strcmp(text, "2") != 0 && strcmp(text, "3") != 0))
        return FAIL(error, "#http= takes 2 or 3, and needs https://");
    endpoint->http_version = (uint8_t)(*text - '0');
    return HAVE_QUIC || endpoint->http_version == 2 || FAIL(error, NO_QUIC_IN_BUILD);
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
    if ((value = text_after(text, "http=")))
        return parse_http_version(value, endpoint, error);
    if ((value = text_after(text, "pin=")))
        return parse_pin(value, endpoint, error);
    if ((value = text_after(text, "sni=")))
        return parse_server_name(value, endpoint, error);
    if ((value = text_after(text, "interface=")))
        return parse_interface(value, endpoint, error);
    if ((value = text_after(text, "token=")))
        return token_check(value, error) &&
               text_copy(endpoint->token, sizeof endpoint->token, value);
    return FAIL(error, "after a # comes address=, http=, interface=, pin=, sni= or token=, or a "
                       "port if the host has none");
}

static bool parse_authority(struct endpoint *endpoint, struct error *error)
{
    for (const char *at = endpoint->authority; *at; at++) {
        if ((unsigned char)*at >= 0x80)
            return FAIL(error, "the URL's host is not ASCII; write it in its xn-- form");
        if (*at < ' ' || *at == 0x7f) /* It would go into a request's header. */
            return FAIL(error, "the URL's host has a control character");
    }
    const char *bracket = strchr(endpoint->authority, ']');
    if (strstr(bracket ? bracket : endpoint->authority, "%23"))
        return FAIL(error, "the URL is percent-escaped; write each %%23 as #, and each %%3D as =");
    if (strchr(endpoint->authority, '@') && !endpoint_is_http(endpoint))
        return FAIL(error, "a port follows a colon, as in tls://HOST:853#address=IP, and not an @");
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
    /* An address is never sent as the server name (RFC 6066 section 3). */
    text_copy(endpoint->server_name, sizeof endpoint->server_name, endpoint->host);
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

static bool refuse_scheme(const char *url, bool is_relay, struct error *error)
{
    if (*url == '/' && !is_relay)
        return FAIL(error, "for a zone's own server, write route = ZONE=SERVER");
    /* The error does not quote the path, which may hold a token. If the URL has an @, the error
     * does not quote what follows the scheme either, since that may be a password. */
    const char *host = memmem(url, strcspn(url, "#"), "://", strlen("://"));
    size_t length = host ? (size_t)(host - url) + strlen("://") : 0;
    length += strchr(url, '@') && host ? 0 : strcspn(url + length, "/?%#");
    return FAIL(
        error, "\"%.*s\" is not %s", (int)length, url,
        is_relay ? "an https:// or http:// URL"
                 : "quad9, quad9-ecs, cloudflare, google, an IP address, or a URL that starts with "
                   "https://, tls://, quic://, tcp:// or udp://");
}

/* True even for a faulty address, so that the error is about the address and not about a missing
 * scheme. */
static bool starts_like_address(const char *text)
{
    size_t length = strspn(text, "0123456789abcdefABCDEF:.");
    if (*text == '[' || (memchr(text, ':', length) != memrchr(text, ':', length)))
        return true;
    length = strspn(text, "0123456789.");
    return memchr(text, '.', length) && (text[length] == '\0' || strchr(":#@", text[length]));
}

/* Returns what follows the scheme, or NULL if there is none that fits. */
static char *take_scheme(char *url, struct endpoint *endpoint)
{
    size_t scheme_count = endpoint->is_relay ? SCHEME_HTTP + 1 : COUNT_OF(schemes);
    for (size_t i = 0; i < scheme_count; i++) {
        endpoint->scheme = (enum scheme)i;
        if (text_after(url, schemes[i].prefix))
            return url + strlen(schemes[i].prefix);
    }
    endpoint->scheme = SCHEME_UDP;
    return !endpoint->is_relay && starts_like_address(url) ? url : NULL;
}

/* If a token was pasted in place of the host, it would be shown in labels and sent to the bootstrap
 * server. So such a host is replaced with HIDDEN_HOST. */
static void hide_token_as_host(struct endpoint *endpoint, const char *attributes)
{
    if (secret_is_likely(endpoint->authority) &&
        strpbrk(endpoint->authority, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") &&
        !(attributes && strcasestr(attributes, "address=")))
        text_copy(endpoint->authority, sizeof endpoint->authority, HIDDEN_HOST);
}

static void set_label(struct endpoint *endpoint)
{
    for (char *at = endpoint->authority; *at && *at != '%'; at++) /* An interface keeps its case. */
        *at = (char)tolower((unsigned char)*at);
    text_format(endpoint->label, sizeof endpoint->label, "%s%s", schemes[endpoint->scheme].prefix,
                endpoint->authority);
}

static bool parse_url(const char *text, struct endpoint *endpoint, struct error *error)
{
    char url[2048];
    if (!text_copy(url, sizeof url, text))
        return FAIL(error, "the URL is too long");
    char *rest = take_scheme(url, endpoint);
    if (!rest)
        return refuse_scheme(url, endpoint->is_relay, error);
    if (!HAVE_QUIC && endpoint->scheme == SCHEME_QUIC)
        return FAIL(error, NO_QUIC_IN_BUILD);
    if (!option_respell_port(rest, sizeof url - (size_t)(rest - url)))
        return FAIL(error, "the URL is too long");
    const char *location = strsep(&rest, "#");
    size_t length = strcspn(location, "/");
    if (!text_copy_part(endpoint->authority, sizeof endpoint->authority, location, length))
        return FAIL(error, "the URL's host is too long");
    hide_token_as_host(endpoint, rest);
    set_label(endpoint);
    bool is_valid =
        parse_authority(endpoint, error) && parse_path(location + length, endpoint, error);
    while (is_valid && rest)
        is_valid = parse_attribute(strsep(&rest, "#"), endpoint, error);
    return is_valid;
}

bool endpoint_parse(const char *text, bool is_relay, struct endpoint *endpoint, struct error *error)
{
    for (size_t i = 0; !is_relay && i < COUNT_OF(presets); i++) {
        if (strcasecmp(text, presets[i].name) == 0)
            text = presets[i].url;
    }
    memset(endpoint, 0, sizeof *endpoint);
    endpoint->is_relay = is_relay;
    if (!parse_url(text, endpoint, error)) {
        /* A valid path may have a comma, so the text is checked for a list of several values only
         * after it has failed to parse. If it is a list, that is the more useful error. */
        option_is_one_value(text, error);
        secrets_hide(error);
        return false;
    }
    return endpoint->scheme != SCHEME_UDP || endpoint->addresses.count == 1 ||
           FAIL(error, "udp:// takes one IP address, not the name \"%s\"", endpoint->host);
}

const char *endpoint_doubt(const char *text)
{
    struct endpoint endpoint;
    if (!endpoint_parse(text, false, &endpoint, &(struct error){""}))
        return NULL;
    if (strstr(endpoint.path, "://") || strpbrk(endpoint.path, ",;"))
        return "this is one URL with a long path; to name several servers, repeat the option";
    if (strstr(endpoint.path, "%23"))
        return "what follows %23 is part of the path; write each %23 as #, and each %3D as =";
    if (strstr(endpoint.path, "pin=") ||
        (strstr(endpoint.path, "token=") && !strstr(endpoint.path, "dns-query")))
        return "the pin or token is part of the path; each must follow a #";
    if (strcmp(endpoint.host, HIDDEN_HOST) == 0)
        return "the host looks like a token; a token follows the URL, after #token=";
    if (endpoint.scheme == SCHEME_UDP && endpoint.port == schemes[SCHEME_TLS].port)
        return "this is plain DNS to the port of DoT; for DoT, start with tls://";
    if (endpoint.scheme == SCHEME_UDP && endpoint.port == schemes[SCHEME_HTTPS].port)
        return "this is plain DNS to the port of DoH; for DoH, start with https://";
    return NULL;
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
