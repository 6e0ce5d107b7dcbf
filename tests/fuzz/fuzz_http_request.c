/* The parsers of a request's path and headers. The input is a line for each of: the path, Host,
 * Authorization, Accept-Encoding, Content-Type, Content-Length and X-Forwarded-For. */
#include "common/base/base64.h"
#include "common/batch/gzip.h"
#include "common/http/h1.h"
#include "common/http/server/connection.h"
#include "common/service/admin/host_check.h"
#include "relay/api/dispatch.h"
#include "tests/fuzz/fuzz.h"

#include <arpa/inet.h>
#include <fnmatch.h>

/* However HTTP/1 splits a value, it is joined whole, or else is seen to be too long. */
static struct bytes join(struct h1_header *header, const char *name, struct bytes value)
{
    size_t half = value.size / 2;
    h1_header_add_name(header, name, 1);
    h1_header_add_name(header, name + 1, strlen(name) - 1);
    h1_header_add_value(header, (const char *)value.data, half);
    h1_header_add_value(header, (const char *)value.data + half, value.size - half);
    struct bytes joined_name;
    struct bytes joined;
    require(h1_header_take(header, &joined_name, &joined) && http_name_is(joined_name, name));
    require(joined.size <= value.size && memcmp(joined.data, value.data, joined.size) == 0);
    require((joined.size > HTTP_VALUE_MAX) == (value.size > HTTP_VALUE_MAX));
    for (size_t at = joined.size; joined.size <= HTTP_VALUE_MAX && at < value.size; at++)
        require(value.data[at] == ' ');
    return joined;
}

static struct address client_after(const char *peer, struct bytes forwarded_for)
{
    static const struct prefix_list proxies = {1, {{AF_INET, 8, {10}}}};
    struct server_connection connection = {
        .server =
            http_server_new(NULL, &(struct http_server_settings){.trusted_proxies = &proxies}),
    };
    require(connection.server && address_parse(peer, 1, &connection.peer, &(struct error){""}));
    struct http_stream stream = {.connection = &connection, .request.client = connection.peer};
    stream_note_header(&stream, bytes_of_text("X-Forwarded-For"), forwarded_for);
    http_server_free(connection.server);
    return stream.request.client;
}

/* Only a trusted proxy is believed, and nothing that its client put in front counts. */
static void check_forwarded_for(struct bytes value)
{
    char text[HTTP_VALUE_MAX + 32];
    struct address client = client_after("192.0.2.1", value);
    require(strcmp(address_host_text(&client).text, "192.0.2.1") == 0);

    text_format(text, sizeof text, "198.51.100.1,%.*s", (int)value.size, value.data);
    client = client_after("10.0.0.1", value);
    struct address despite_forgery = client_after("10.0.0.1", bytes_of_text(text));
    require(address_equal(&client, &despite_forgery));

    struct in_addr plain;
    if (inet_pton(AF_INET, strrchr(text, ',') + 1, &plain) == 1)
        require(client.any.sa_family == AF_INET && client.v4.sin_addr.s_addr == plain.s_addr);
}

static void check_dns_parameter(const char *path)
{
    uint8_t room[sizeof((struct http_request *)NULL)->path];
    struct writer message = writer_of(room, sizeof room);
    if (!doh_decode_parameter(path, &message))
        return;
    /* Whole groups of three bytes have only one encoding, which must stand in the query. */
    char expected[sizeof "dns=" + BASE64_CAPACITY(sizeof room)] = "dns=";
    base64_encode((struct bytes){room, message.size / 3 * 3}, BASE64_URL, expected + 4);
    const char *query = strchr(path, '?');
    require(query && strstr(query, expected));
}

static void check_route(const struct http_request *request, const char *prefix)
{
    char token[TOKEN_CAPACITY];
    memset(token, 'x', sizeof token);
    const char *path = api_read_request(request, prefix, token);
    require(!*path || strstr(request->path, prefix) == request->path);
    /* Tokens are compared over their whole room. */
    size_t length = strnlen(token, sizeof token - 1);
    for (size_t at = length; at < sizeof token; at++)
        require(token[at] == '\0');
    /* It is never cut short: it runs to the end of the header, or of the path. */
    size_t header_length = strlen(request->authorization);
    bool is_whole = length <= header_length &&
                    strcmp(request->authorization + header_length - length, token) == 0;
    size_t end = strlen(prefix) + sizeof DOH_PATH + length;
    require(is_whole || (memcmp(request->path + end - length, token, length) == 0 &&
                         (request->path[end] == '\0' || request->path[end] == '?')));
}

/* No name under a public top-level domain passes, whatever stands in front. */
static void check_host(const char *host)
{
    char name[sizeof((struct http_request *)NULL)->host + 16];
    text_format(name, sizeof name, "%s.com", host);
    require(!admin_host_is_allowed(name, "router.example"));
    text_format(name, sizeof name, "%s.com:8053", host);
    require(!admin_host_is_allowed(name, "router.example"));
    if (admin_host_is_allowed(host, "router.example"))
        require(fnmatch("*.org", host, FNM_CASEFOLD) == FNM_NOMATCH);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const names[] = {":path",           "host",         "authorization",
                                        "accept-encoding", "content-type", "content-length"};
    if (memchr(data, 0, size)) /* Neither HTTP library lets a zero byte through. */
        return 0;
    struct bytes input = {data, size};
    struct h1_header header = {0};
    struct http_stream stream = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        stream_note_header(&stream, bytes_of_text(names[i]),
                           join(&header, names[i], take_line(&input)));
    check_forwarded_for(join(&header, "x-forwarded-for", take_line(&input)));

    const struct http_request *request = &stream.request;
    check_dns_parameter(request->path);
    check_route(request, "");
    check_route(request, "/home");
    check_host(request->host);
    if (gzip_is_accepted(request->accept_encoding))
        require(strcasestr(request->accept_encoding, "gzip") != NULL);
    if (http_is_media_type(request->content_type, "a/b"))
        require(strcspn(request->content_type, "; ") == 3);
    return 0;
}
