/* Takes a query out of a request, and puts a reply into a response. */
#include "common/service/doh.h"

#include "common/base/base64.h"
#include "common/base/text.h"

bool doh_decode_parameter(const char *path, struct writer *message)
{
    for (const char *at = strchr(path, '?'); at; at = strchr(at + 1, '&')) {
        if (strncmp(at + 1, "dns=", 4) == 0)
            return base64_decode(at + 5, strcspn(at + 5, "&"), BASE64_URL, message);
    }
    return false;
}

struct bytes doh_query_of(const struct http_stream *stream, struct bytes body,
                          uint8_t room[DOH_QUERY_MAX])
{
    const struct http_request *request = http_stream_request(stream);
    if (strcmp(request->method, "GET") != 0)
        return body;
    struct writer decoded = writer_of(room, DOH_QUERY_MAX);
    return (struct bytes){room, doh_decode_parameter(request->path, &decoded) ? decoded.size : 0};
}

void doh_reply(struct http_stream *stream, struct bytes reply, uint32_t max_age_s, bool is_private)
{
    char caching[40];
    text_format(caching, sizeof caching, "%smax-age=%u", is_private ? "private, " : "", max_age_s);
    struct http_response response = {
        HTTP_OK, {{"content-type", DNS_MEDIA_TYPE}, {"cache-control", caching}}};
    http_stream_reply(stream, &response, reply);
}
