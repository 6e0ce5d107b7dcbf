/* Splits a URL, and leaves its host to the parser of endpoints. */
#include "local/config/list_url.h"

#include "common/base/text.h"

#define TOO_LONG "the URL is too long"
#define EXACT_NAMES "#names=exact"

bool list_is_url(const char *text)
{
    return text_after(text, "https://") || text_after(text, "http://");
}

/* RFC 7617 section 2. */
static bool set_authorization(struct list_url *url, const char *at, const char *end)
{
    char plain[LIST_USERINFO_MAX];
    if (!text_unescape(plain, sizeof plain, at, (size_t)(end - at)))
        return false;
    size_t size = strlen(plain);
    if (!memchr(at, ':', (size_t)(end - at)))
        plain[size++] = ':';
    text_copy(url->authorization, sizeof url->authorization, "Basic ");
    base64_encode((struct bytes){(const uint8_t *)plain, size}, BASE64_STANDARD,
                  url->authorization + strlen("Basic "));
    return true;
}

/* Keeps the first `kept` characters of the target, and appends `text` without its fragment. Bytes
 * that may not appear in a request line are percent-escaped, as browsers do. */
static bool set_target(struct list_url *url, size_t kept, const char *text, struct error *error)
{
    if (kept == 0 && *text != '/')
        url->target[kept++] = '/';
    url->target[kept] = '\0';
    for (; *text && *text != '#'; text++) {
        int byte = (unsigned char)*text;
        if (!text_format(url->target + kept, sizeof url->target - kept,
                         byte > ' ' && byte <= '~' ? "%c" : "%%%02X", byte))
            return FAIL(error, TOO_LONG);
        kept += strlen(url->target + kept);
    }
    return true;
}

/* This attribute is about the list, so the parser of endpoints must not see it. */
static bool take_exact_names(char *server)
{
    char *attribute = strcasestr(server, EXACT_NAMES);
    const char *rest = attribute ? attribute + strlen(EXACT_NAMES) : NULL;
    return rest && (!*rest || *rest == '#') && memmove(attribute, rest, strlen(rest) + 1);
}

bool list_url_parse(const char *text, struct list_url *url, struct error *error)
{
    if (!list_is_url(text))
        return FAIL(error, "the URL does not start with https:// or http://");
    const char *authority = strchr(text, '/') + strlen("//");
    const char *target = authority + strcspn(authority, "/?#");
    const char *at_sign = memrchr(authority, '@', (size_t)(target - authority));
    const char *host = at_sign ? at_sign + 1 : authority;
    char server[LIST_URL_CAPACITY];
    *url->authorization = '\0';
    if ((at_sign && !set_authorization(url, authority, at_sign)) ||
        !text_format(server, sizeof server, "%.*s%.*s%s", (int)(authority - text), text,
                     (int)(target - host), host, strchrnul(target, '#')))
        return FAIL(error, TOO_LONG);
    url->has_exact_names = take_exact_names(server);
    if (endpoint_parse(server, true, &url->server, error))
        return set_target(url, 0, target, error);
    if (strchr(target, '@')) /* What was taken for the host may be part of a password. */
        error_format(error,
                     "the URL's host is not valid; in a password, write / as %%2F, ? as %%3F "
                     "and # as %%23");
    return false;
}

/* The length of the target's first `length` characters, up to their last slash. */
static size_t folder_length(const struct list_url *url, size_t length)
{
    while (length > 1 && url->target[length - 1] != '/')
        length--;
    return MAX(length, 1);
}

/* Resolves a relative location (RFC 3986 section 5.2.2). A "./" or "../" in the middle of the path
 * is left for the server to resolve. */
static bool follow_relative(struct list_url *url, const char *location, struct error *error)
{
    size_t kept = *location == '/' ? 0 : strcspn(url->target, "?");
    if (*location != '/' && *location != '?')
        kept = folder_length(url, kept);
    while (text_after(location, "./") || text_after(location, "../")) {
        if (location[1] == '.')
            kept = folder_length(url, kept - 1);
        location = strchr(location, '/') + 1;
    }
    return set_target(url, kept, location, error);
}

bool list_url_follow(struct list_url *url, const char *location, struct error *error)
{
    bool lacks_scheme = text_after(location, "//") != NULL;
    if (!lacks_scheme && location[strcspn(location, ":/?#")] != ':')
        return follow_relative(url, location, error);

    bool is_secure = endpoint_is_secure(&url->server);
    const char *scheme = is_secure ? "https:" : "http:";
    char text[LIST_URL_CAPACITY];
    struct list_url next;
    if (!text_format(text, sizeof text, "%s%.*s", lacks_scheme ? scheme : "",
                     (int)strcspn(location, "#"), location))
        return FAIL(error, TOO_LONG);
    if (!list_url_parse(text, &next, error))
        return false;
    if (is_secure && !endpoint_is_secure(&next.server))
        return FAIL(error, "it leads from https:// to http://");
    if (next.server.scheme == url->server.scheme && next.server.port == url->server.port &&
        strcmp(next.server.host, url->server.host) == 0)
        return set_target(url, 0, next.target, error);
    memcpy(next.server.interface, url->server.interface, sizeof next.server.interface);
    *url = next;
    return true;
}

void list_url_show(const struct list_url *url, char *out, size_t capacity)
{
    size_t length = strcspn(url->target, "?");
    text_format(out, capacity, "%.*s%.*s%s", (int)strcspn(url->server.label, "#"),
                url->server.label, (int)length, url->target,
                url->target[length] ? "?(hidden)" : "");
}
