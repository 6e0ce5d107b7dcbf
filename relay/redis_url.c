/* Splits a Redis URL, and leaves its host to the parser of endpoints. */
#include "relay/redis_url.h"

#include "common/base/text.h"

/* The forms are not spelled as one whole URL, because secrets_hide() would take its user and its
 * path out of the error. */
#define FORMS                                                                                      \
    "expected redis://HOST:PORT, rediss://HOST:PORT or unix:PATH; USER:PASSWORD@ may go before "   \
    "the host, and /DB after the port"

enum {
    REDIS_PORT = 6379,
    DATABASE_MAX = 65535,
};

/* Stores the user and the password, if any, and returns the text after them. They end at the last
 * @, so that a password needs escapes only for % and for a blank. NULL after an error. */
static const char *take_credentials(const char *text, struct redis_url *url, struct error *error)
{
    const char *at_sign = strrchr(text, '@');
    if (!at_sign)
        return text;
    const char *colon = memchr(text, ':', (size_t)(at_sign - text));
    const char *password = colon ? colon + 1 : text;
    if ((!colon || text_unescape(url->user, sizeof url->user, text, (size_t)(colon - text))) &&
        text_unescape(url->password, sizeof url->password, password, (size_t)(at_sign - password)))
        return at_sign + 1;
    error_format(error, "the user or the password is too long, or has a %%00");
    return NULL;
}

static bool parse_socket(const char *text, struct redis_url *url, struct error *error)
{
    const char *after_slashes = text_after(text, "//");
    const char *path = after_slashes ? take_credentials(after_slashes, url, error) : text;
    if (!path)
        return false;
    if (*path != '/' || strchr(path, '?') ||
        !text_copy(url->socket_path, sizeof url->socket_path, path))
        return FAIL(error, "unix: takes a path from /, of at most %zu bytes and with no ?",
                    sizeof url->socket_path - 1);
    return text_format(url->endpoint.label, sizeof url->endpoint.label, "unix:%s", path);
}

/* If the @ was forgotten, the password is taken for a host or a port. So no error quotes the host
 * or the port. */
static bool parse_server(const char *text, bool is_secure, struct redis_url *url,
                         struct error *error)
{
    char authority[AUTHORITY_CAPACITY];
    char host[TLS_HOST_CAPACITY];
    char database[8] = "";
    char server[1024];
    uint16_t port = REDIS_PORT;
    size_t length = strcspn(text, "/#");
    const char *attributes = strchrnul(text, '#');
    if (!text_copy_part(authority, sizeof authority, text, length) ||
        !address_split(authority, host, sizeof host, &port, error))
        return FAIL(error, "the host or the port is not valid; " FORMS);
    if (text[length] == '/' &&
        (!text_copy_part(database, sizeof database, text + length + 1,
                         (size_t)(attributes - text) - length - 1) ||
         (*database && !text_to_number(database, DATABASE_MAX, &url->database))))
        return FAIL(error, "what follows the / is not the number of a database");
    bool is_ipv6 = strchr(host, ':');
    if (!text_format(server, sizeof server, "%s://%s%s%s:%u%s", is_secure ? "tls" : "tcp",
                     is_ipv6 ? "[" : "", host, is_ipv6 ? "]" : "", port, attributes))
        return FAIL(error, "the URL is too long");
    if (!endpoint_parse(server, false, &url->endpoint, error))
        return FAIL(error, "the host is not valid, or what follows a # is not address=IP, or "
                           "pin=PIN with rediss://");
    memcpy(authority, url->endpoint.authority, sizeof authority);
    return text_format(url->endpoint.label, sizeof url->endpoint.label, "%s://%s",
                       is_secure ? "rediss" : "redis", authority);
}

static bool parse_redis_url(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    (void)spec;
    const char *rest = text_after(text, "unix:");
    if (!HAVE_HIREDIS)
        return FAIL(error, "this build has no shared cache; build it with hiredis");
    if (rest)
        return parse_socket(rest, field, error);
    bool is_secure = (rest = text_after(text, "rediss://"));
    if (!is_secure && !(rest = text_after(text, "redis://")))
        return FAIL(error, FORMS);
    return (rest = take_credentials(rest, field, error)) &&
           parse_server(rest, is_secure, field, error);
}

const struct option_type option_redis_url = {"URL", false, parse_redis_url};
