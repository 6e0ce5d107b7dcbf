/* Splits a proxy's URL, and leaves its host to the parser of endpoints. */
#include "common/upstream/proxy.h"

#include "common/base/text.h"

/* The forms are not spelled as one whole URL, because secrets_hide() would take the user out. */
#define FORMS                                                                                      \
    "expected socks5://HOST:PORT or http://HOST:PORT; USER:PASSWORD@ may go before the host"

/* To curl, socks5h means that the proxy looks names up. Here it always does. */
static const struct {
    const char *prefix;
    enum tunnel_kind kind;
    uint16_t port;
} schemes[] = {
    {"socks5://", TUNNEL_SOCKS5, 1080},
    {"socks5h://", TUNNEL_SOCKS5, 1080},
    {"http://", TUNNEL_HTTP, 80},
};

static bool parse_login(const char *text, const char *at_sign, struct tunnel_settings *tunnel,
                        struct error *error)
{
    const char *colon = memchr(text, ':', (size_t)(at_sign - text));
    if (!colon || colon == text)
        return FAIL(error, "write the user and the password as USER:PASSWORD@");
    return (text_unescape(tunnel->user, sizeof tunnel->user, text, (size_t)(colon - text)) &&
            text_unescape(tunnel->password, sizeof tunnel->password, colon + 1,
                          (size_t)(at_sign - colon - 1))) ||
           FAIL(error, "the user or the password is over 255 bytes long, or has a %%00");
}

/* If the @ was forgotten, the password is taken for a port. So no error quotes the text. */
static bool parse_server(const char *text, uint16_t port, struct endpoint *server,
                         struct error *error)
{
    char authority[AUTHORITY_CAPACITY];
    char host[TLS_HOST_CAPACITY];
    char url[2 * AUTHORITY_CAPACITY];
    size_t length = strcspn(text, "/");
    if (text[length + (text[length] == '/')] == '\0' && !strchr(text, '#') &&
        text_copy_part(authority, sizeof authority, text, length) &&
        address_split(authority, host, sizeof host, &port, error) &&
        text_format(url, sizeof url, strchr(host, ':') ? "tcp://[%s]:%u" : "tcp://%s:%u", host,
                    port) &&
        endpoint_parse(url, false, server, error))
        return true;
    return FAIL(error, "the host or the port is not valid; " FORMS);
}

static bool parse_proxy(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec;
    struct proxy *proxy = field;
    if (strcmp(text, "off") == 0)
        return true;
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        const char *rest = text_after(text, schemes[i].prefix);
        if (!rest)
            continue;
        const char *at_sign = strrchr(rest, '@');
        proxy->tunnel.kind = schemes[i].kind;
        return (!at_sign || parse_login(rest, at_sign, &proxy->tunnel, error)) &&
               parse_server(at_sign ? at_sign + 1 : rest, schemes[i].port, &proxy->server, error);
    }
    return FAIL(error, FORMS);
}

const struct option_type option_proxy = {"URL", false, parse_proxy};

void proxy_take_dialer(const struct proxy *proxy, const struct endpoint *endpoint,
                       struct dialer *dialer)
{
    if (proxy)
        dialer_use_tunnel(dialer, &(struct dial_tunnel){&proxy->tunnel, &endpoint->addresses,
                                                        endpoint->host, endpoint->port});
}
